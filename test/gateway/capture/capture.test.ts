import { readFileSync, statSync, writeFileSync } from "node:fs";
import { decode, decodeMultiple } from "cbor-x";
import fc from "fast-check";
import { encodeRecord, HEADER } from "../../../gateway/capture/format.js";
import { CaptureWriter } from "../../../gateway/capture/writer.js";
import { crc16 } from "../../../shared/bytes.js";
import { readWhole, receptionOf, writeCapture } from "../../support/capture.js";

const numbered = (count) => Array.from({ length: count }, (_, tmst) => receptionOf({ tmst: 100_000 + tmst }));
const RECORD_BYTES = encodeRecord(numbered(1)[0]).length;

test("receptions come back as written, across restarts, and what is unknown stays unknown", async () => {
  const receptions = [
    receptionOf(),
    receptionOf({
      crc: "bad",
      tmst: undefined,
      frequencyHz: undefined,
      rssiDbm: undefined,
      snrDb: undefined,
    }),
    receptionOf({ crc: "none", bytes: Buffer.alloc(0), tmst: 0, snrDb: -13.8 }),
    receptionOf({ bytes: Buffer.alloc(255, 0x82) }),
  ];
  const path = writeCapture(receptions.slice(2), writeCapture(receptions.slice(0, 2)));
  expect(await readWhole(path)).toEqual({ receptions, damage: [] });
});

test("the file is the documented CBOR sequence to a plain decoder", () => {
  const [header, [tag, crc]] = decodeMultiple(readFileSync(writeCapture([receptionOf()])));
  expect(header).toEqual(["xorelay capture", 1]);
  expect([tag.tag, crc]).toEqual([24, crc16(tag.value)]);
  const { arrivedUs, forwarder, tmst, bytes } = receptionOf();
  expect(decode(tag.value)).toEqual([
    arrivedUs,
    forwarder,
    tmst,
    868_100_000,
    8,
    125_000,
    1,
    -108,
    5.25,
    bytes,
  ]);
});

test.each([0, 70_000])("a cut at any byte, followed by %d zeros, costs only that record", async (zeros) => {
  const receptions = numbered(3);
  const path = writeCapture(receptions);
  const whole = readFileSync(path);
  for (let length = zeros && HEADER.length; length < HEADER.length + 2 * RECORD_BYTES; length++) {
    writeFileSync(path, Buffer.concat([whole.subarray(0, length), Buffer.alloc(zeros)]));
    const kept = Math.max(0, Math.floor((length - HEADER.length) / RECORD_BYTES));
    const offset = HEADER.length + kept * RECORD_BYTES;
    const damage = length + zeros > offset ? [{ offset, length: length + zeros - offset, isTail: true }] : [];
    expect(await readWhole(path)).toEqual({ receptions: receptions.slice(0, kept), damage });
    expect(readFileSync(writeCapture(receptions.slice(kept), path)).equals(whole)).toBe(true);
  }
});

test("damage in the middle costs one record and never alters another", async () => {
  const receptions = numbered(1100);
  const path = writeCapture(receptions);
  const whole = readFileSync(path);
  // The reader's first chunk ends at 65,536.
  const place = fc.oneof(
    fc.integer({ min: 65_300, max: 65_700 }),
    fc.integer({ min: HEADER.length, max: 60_000 }),
  );
  const property = fc.asyncProperty(place, fc.integer({ min: 1, max: 255 }), async (at, flip) => {
    writeFileSync(path, whole.with(at, whole[at] ^ flip));
    const hit = Math.floor((at - HEADER.length) / RECORD_BYTES);
    const found = await readWhole(path);
    expect(found.receptions.map(({ tmst }) => tmst)).toEqual(
      receptions.toSpliced(hit, 1).map(({ tmst }) => tmst),
    );
    expect(found.damage).toEqual([
      { offset: HEADER.length + hit * RECORD_BYTES, length: RECORD_BYTES, isTail: false },
    ]);
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

test("a frame that holds a record's bytes is not taken for one where a chunk ends", async () => {
  const nested = receptionOf({
    bytes: Buffer.concat([encodeRecord(receptionOf({ tmst: 1 })), Buffer.alloc(180)]),
  });
  const path = writeCapture([...numbered(Math.floor((65_536 - 200) / RECORD_BYTES)), nested, receptionOf()]);
  const { receptions, damage } = await readWhole(path);
  expect(receptions.slice(-2)).toEqual([nested, receptionOf()]);
  expect(damage).toEqual([]);
});

test("a record with a right CRC and impossible content is damage", async () => {
  const odd = [{ arrivedUs: 1e300 }, { arrivedUs: "now" }, { bytes: "text" }, { tmst: -1 }, { forwarder: 5 }];
  const { receptions, damage } = await readWhole(writeCapture(odd.map(receptionOf)));
  expect([receptions.length, damage.length]).toEqual([0, 1]);
});

test.each([
  ["another file", Buffer.from("version = 1\n"), "is not a capture"],
  ["a newer capture", HEADER.with(-1, 2), "newer version"],
])("%s is refused and left untouched", async (_, content, expected) => {
  const path = writeCapture([]);
  writeFileSync(path, content);
  expect(() => new CaptureWriter(path)).toThrow(expected);
  await expect(readWhole(path)).rejects.toThrow(expected);
  expect(statSync(path).size).toBe(content.length);
});
