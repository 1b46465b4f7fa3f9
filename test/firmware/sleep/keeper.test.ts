import fc from "fast-check";
import { Keeper } from "../../../firmware/sleep/keeper.js";

function stored(values) {
  const keep = new Keeper(0);
  values.forEach((value) => keep.number(value));
  return keep.close();
}

test("values come back in order, and times move to the new boot's clock", () => {
  const retain = (keep, state) => ({
    never: keep.time(state.never),
    dueUs: keep.time(state.dueUs),
    frame: keep.bytes(state.frame),
    none: keep.bytes(state.none),
    counts: keep.fields({ ...state.counts }),
  });
  const before = {
    never: Infinity,
    dueUs: 900e6,
    frame: Uint8Array.of(0, 255),
    counts: { sent: 2 ** 47 + 1 },
  };
  const saving = new Keeper(2e6);
  expect(retain(saving, before)).toEqual(before);
  const waking = Keeper.open(0.3e6, saving.close());
  waking.sleptUs = 897e6;
  const blank = { never: 0, dueUs: 0, none: Uint8Array.of(1), counts: { sent: 0 } };
  expect(retain(waking, blank)).toEqual({ ...before, dueUs: 1.3e6 });
});

test("any one flipped bit is noticed", () => {
  const memory = stored([0, 1, -2.5, 2 ** 40, Infinity, NaN]);
  const accepted = [];
  for (let bit = 0; bit < 8 * memory.byteLength; bit++) {
    const damaged = new Uint8Array(memory.slice(0));
    damaged[bit >> 3] ^= 1 << (bit & 7);
    if (Keeper.open(0, damaged.buffer)) accepted.push(bit);
  }
  expect(Keeper.open(0, memory)).toBeDefined();
  expect(accepted).toEqual([]);
});

test("noise, blank memory and a cut-off record are refused", () => {
  const memory = stored([1, 2, 3, 0, 0]);
  for (let length = 0; length < memory.byteLength; length++) {
    expect(Keeper.open(0, memory.slice(0, length))).toBeUndefined();
    expect(Keeper.open(0, new ArrayBuffer(length))).toBeUndefined();
  }
  const noise = fc.uint8Array({ minLength: 64, maxLength: 64 });
  fc.assert(
    fc.property(noise, (bytes) => Keeper.open(0, bytes.buffer) === undefined),
    { seed: 1 },
  );
});
