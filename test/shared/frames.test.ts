import fc from "fast-check";
import { nodeAes } from "../../gateway/security/aes.js";
import { toHex } from "../../shared/bytes.js";
import { slidingColumns } from "../../shared/codes/sliding-matrix.js";
import { decodeBeacon, encodeBeacon } from "../../shared/frames/beacon.js";
import { BitReader, BitWriter } from "../../shared/frames/bits.js";
import { KIND } from "../../shared/frames/envelope.js";
import { Framing } from "../../shared/frames/framing.js";
import { readNameList, writeNameList } from "../../shared/frames/name-list.js";
import { decodeSliding } from "../../shared/frames/sliding.js";
import { decodeSum, encodeSum, sumCapacity } from "../../shared/frames/sum.js";
import { fieldSettings, PAPER_SETTINGS } from "../../shared/settings.js";
import { finish } from "../../shared/work.js";

const paper = new Framing(PAPER_SETTINGS);
const secure = new Framing({ ...fieldSettings("EU868"), networkId: 0x12345 });
const wide = new Framing({ ...PAPER_SETTINGS, idBytes: 2 });
const body = Uint8Array.from({ length: 10 }, (_, i) => i);

test("a coded frame of one message is the sensor's frame, byte for byte", () => {
  const name = { sensor: 3, seq: 250 };
  expect(toHex(paper.encodeSensorFrame({ ...name, body }))).toBe("03fa00010203040506070809");
  expect(encodeSum(paper, { names: [name], body })).toEqual(paper.encodeSensorFrame({ ...name, body }));
});

test("15 messages fit the paper's transmit slot", () => {
  expect(sumCapacity(paper, 40)).toBe(15);
});

test("a sum that names a message twice is refused", () => {
  const name = { sensor: 3, seq: 250 };
  expect(decodeSum(paper, encodeSum(paper, { names: [name, name], body }))).toBeUndefined();
});

test("a secure 10-byte reading takes 18 bytes, with room for 4096 sensors", () => {
  expect([secure.sensorFrameBytes, secure.sensorCount]).toEqual([18, 4096]);
});

test.each([paper, secure, wide])("name lists survive the trip, however sparse (%#)", (framing) => {
  const run = fc.record({
    sensor: fc.oneof(fc.nat(20), fc.nat(framing.sensorCount - 1)),
    seq: fc.nat(framing.seqCount - 1),
    steps: fc.array(fc.oneof({ arbitrary: fc.constant(1), weight: 5 }, fc.integer({ min: 1, max: 300 }))),
  });
  fc.assert(
    fc.property(fc.array(run, { minLength: 1, maxLength: 20 }), (runs) => {
      const all = runs.flatMap(({ sensor, seq, steps }) =>
        [0, ...steps].map((step) => framing.keyOf({ sensor, seq: (seq = (seq + step) % framing.seqCount) })),
      );
      const keys = [...new Set(all)].sort((a, b) => a - b);
      const writer = new BitWriter();
      finish(writeNameList(framing, writer, keys));
      expect(readNameList(framing, new BitReader(writer.toBytes()))).toEqual(keys);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test("noise never makes the sliding parser throw, hang or name a message twice", () => {
  let parsed = 0;
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 12 }), fc.integer({ min: 1, max: 3 }), (noise, sumCount) => {
      const content = Uint8Array.of((sumCount << 3) | 4, ...noise, ...new Uint8Array(10 * sumCount - 4));
      const frame = decodeSliding(paper, { kind: KIND.sliding, source: 0, counter: 0, content });
      if (!frame) return;
      parsed++;
      expect(new Set(frame.names.map((name) => paper.keyOf(name))).size).toBe(frame.names.length);
    }),
    { seed: 1, numRuns: 3000 },
  );
  expect(parsed).toBeGreaterThan(10);
});

test("any three losses are solvable: columns are odd and distinct while there are enough of them", () => {
  fc.assert(
    fc.property(fc.nat(99), fc.nat(), fc.integer({ min: 1, max: 30 }), (relay, counter, sumCount) => {
      const count = Math.min(255, 2 ** (sumCount - 1));
      const columns = [...finish(slidingColumns(relay, counter, count, sumCount))];
      expect(new Set(columns).size).toBe(count);
      expect(
        columns.filter((c) => c >= 2 ** sumCount || c.toString(2).replaceAll("0", "").length % 2 === 0),
      ).toEqual([]);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test.each([
  [paper, undefined],
  [secure, nodeAes(new Uint8Array(16))],
])(
  "a beacon survives the trip, is no sensor frame, and is refused with any bit flipped (%#)",
  (framing, cipher) => {
    const schedule = {
      protocol: "sliding",
      receiveWindow: 11,
      maxDelayS: 300,
      intervalS: 17.5,
      relayCount: 2,
      sensorSlots: 24,
      gatewayCount: 3,
    };
    const beacon = {
      roundS: 1_800_000_060,
      position: 4,
      forPair: false,
      errorUs: 2600,
      epoch: 200,
      schedule,
      losses: [0.1, undefined],
    };
    const frame = encodeBeacon(framing, cipher, beacon);
    expect(decodeBeacon(framing, cipher, frame)).toEqual(beacon);
    expect(framing.decodeSensorFrame(frame)).toBeUndefined();
    for (let bit = 0; bit < 8 * frame.length; bit++) {
      const damaged = frame.map((byte, i) => (i === bit >> 3 ? byte ^ (1 << (bit % 8)) : byte));
      expect(decodeBeacon(framing, cipher, damaged)).toBeUndefined();
    }
  },
);
