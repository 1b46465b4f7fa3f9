import fc from "fast-check";
import { parseFrame } from "../../../../gateway/receiver/frame-parser.js";
import { createKeys } from "../../../../gateway/network/keys.js";
import { toHex } from "../../../../shared/bytes.js";
import { SlotPlan } from "../../../../shared/slot-plan.js";
import { explainFrame } from "../../../../tools/testbed/capture/explain.js";
import { frameFromText } from "../../../../tools/testbed/capture/frame-text.js";
import { presetNetwork } from "../../../../tools/planner/presets.js";
import { recordField } from "../../../support/capture.js";

function explain(network, keys, bytes) {
  const { facts, problem } = explainFrame(network, keys, bytes);
  return { ...Object.fromEntries(facts), problem };
}

/** The first frame of each kind that the real firmware sent. */
function samples(changes) {
  const network = {
    ...presetNetwork("field", changes),
    fields: [{ name: "level", type: "u8", scale: 0.5, unit: "m" }],
  };
  const { keys, receptions, messages } = recordField(network, 200, { firstCount: 50_000 });
  const frames = {};
  for (const reception of receptions) {
    const frame = parseFrame(new SlotPlan(network.settings), reception);
    frames[frame.kind ?? frame] ??= { ...frame, bytes: reception.bytes };
  }
  return { network, keys, frames, message: messages[0] };
}

describe.each(["secure", "paper"])("%s framing", (framing) => {
  const { network, keys, frames, message } = samples({ framing });
  const tag = (owner) => (keys ? { tag: `valid under the ${owner}` } : {});

  test("a sensor's frame gives the reading that the gateway delivered", () => {
    expect(explain(network, keys, frames.sensor.bytes)).toMatchObject({
      frame: `sensor's message, ${framing} framing`,
      sensor: `${message.sensor}`,
      payload: toHex(message.payload),
      level: `${message.payload[0] / 2} m`,
      problem: undefined,
      ...(keys && { counter: "50000 (generation 0, frame 50000)" }),
    });
  });

  test("a sliding frame lists every sum", () => {
    const { bytes, sums } = frames.sliding;
    expect(explain(network, keys, bytes)).toMatchObject({
      relay: "0",
      [`sum ${sums.length}`]: expect.stringContaining(toHex(sums.at(-1).body)),
      problem: undefined,
      ...tag("key of relay 0"),
    });
  });

  test("a paper protocol's sum names its messages", () => {
    const single = samples({ framing, protocol: "single" });
    const { bytes, names } = single.frames.sum;
    expect(explain(single.network, single.keys, bytes)).toMatchObject({
      frame: `relay's sum, ${framing} framing`,
      "sum 1": expect.stringContaining(`XOR of ${names[0].sensor}:${names[0].seq} ${names[1].sensor}:`),
      problem: undefined,
    });
  });

  test("a beacon gives its sender and schedule", () => {
    expect(explain(network, keys, frames.beacon.bytes)).toMatchObject({
      from: "relay 0",
      schedule: expect.stringMatching(/^sliding, .* interval 17.5 s$/),
      problem: undefined,
      ...tag("beacon key"),
    });
  });

  test.each(["sliding", "beacon"])("a %s frame with a flipped bit is not passed", (kind) => {
    const { bytes } = frames[kind];
    expect(explain(network, keys, bytes.with(-1, bytes.at(-1) ^ 1)).problem).toMatch(
      /tag fails|check bytes are wrong/,
    );
  });

  test("any bytes are explained or refused with a reason", () => {
    const start = fc.constantFrom(0, frames.beacon.bytes[0]);
    const property = fc.property(start, fc.uint8Array({ maxLength: 254, size: "max" }), (first, rest) => {
      const { frame, problem } = explain(network, undefined, Uint8Array.of(first, ...rest));
      expect(frame ?? problem).toMatch(/framing$|^this is no frame of the network: it/);
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });

  if (!keys) return;
  test("without the right key a reading stays hidden", () => {
    const { bytes } = frames.sensor;
    const outcomes = [undefined, createKeys(network), { ...keys, sensors: new Map() }].map((k) =>
      explain(network, k, bytes),
    );
    expect(outcomes.map(({ payload }) => payload)).toEqual([undefined, undefined, undefined]);
    expect(outcomes[0].tag).toContain("not checked");
    expect(outcomes[1].problem).toContain("tag fails");
    expect(outcomes[2].problem).toContain("revoked");
  });
});

test.each([
  "03fa0eff",
  "0x03FA0EFF",
  " 03 fa 0e ff\r\n",
  "03:fa:0e:ff",
  "[0x03, 0xfa, 0x0e, 0xff]",
  "A/oO/w==",
  '"A/oO/w=="',
  "A_oO_w",
])("%j is read as a frame", (text) => expect(toHex(frameFromText(text))).toBe("03fa0eff"));

test.each(["", "03f", "what?", "00".repeat(256)])("text that is no frame is refused (%#)", (text) => {
  expect(() => frameFromText(text)).toThrow(/frame/);
});
