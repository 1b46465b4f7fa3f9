import { fieldValues } from "../../../gateway/network/fields.js";
import { csvFormat } from "../../../gateway/outputs/csv.js";
import { toRecord } from "../../../gateway/outputs/record.js";

const MESSAGE = {
  sensor: 3,
  seq: 250,
  payload: Buffer.from("001e10", "hex"),
  via: "direct",
  sentAtMs: 1000,
  sentAtErrorMs: 0,
  receivedAtMs: 1082,
  forwarder: "aa555a0000000000",
  rssiDbm: -101,
};
const PLAIN = { networkId: 0, names: {}, fields: [] };

test("every field type is read big-endian and scaled without float noise", () => {
  const types = ["u8", "i8", "u16", "i16", "u32", "i32", "f32", "f32"];
  const fields = types.map((type, i) => ({ name: `${type}_${i}`, type, scale: type === "f32" ? 1 : 0.1 }));
  const payload = Buffer.from(
    "ee 03 fd 0100 ff00 ffffffff 80000000 41ac cccd 7fc00000".replaceAll(" ", ""),
    "hex",
  );
  expect(Object.values(fieldValues(fields, payload.subarray(1)))).toEqual([
    0.3,
    -0.3,
    25.6,
    -25.6,
    429496729.5,
    -214748364.8,
    21.6,
    null,
  ]);
});

test("what is unknown is left out, never undefined or zero", () => {
  expect(toRecord(MESSAGE, PLAIN)).toStrictEqual({
    id: "s3-q250-t1000",
    sensor: 3,
    seq: 250,
    payload: "001e10",
    via: "direct",
    sentAt: "1970-01-01T00:00:01.000Z",
    sentAtErrorMs: 0,
    receivedAt: "1970-01-01T00:00:01.082Z",
    forwarder: "aa555a0000000000",
    rssiDbm: -101,
  });
});

test.each([
  ["=1+1", "'=1+1"],
  [" @SUM(A1)", "' @SUM(A1)"],
  ["-2", "'-2"],
  ["007", "'007"],
  ['a,"b"', '"a,""b"""'],
  ["a;=1", '"a;=1"'],
])("the name %s stays text in a spreadsheet", (name, cell) => {
  const line = csvFormat([PLAIN]).line(toRecord(MESSAGE, { ...PLAIN, names: { 3: name } }));
  expect(line).toContain(`,3,${cell},250,,'001e10,direct,`);
  expect(line).toMatch(/,-101,$/);
});

test("a table has a column for every field of any age, whatever its name", () => {
  const legends = ["constructor", "level"].map((name) => ({
    ...PLAIN,
    fields: [{ name, type: "u16", scale: -1, unit: "=m" }],
  }));
  const { header, line } = csvFormat(legends);
  expect(header).toMatch(/,snrDb,values.constructor,values.level,units.constructor,units.level$/);
  expect(line(toRecord(MESSAGE, legends[1]))).toMatch(/,-101,,,-30,,'=m$/);
});
