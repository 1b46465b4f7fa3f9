import { legendOf } from "../../../gateway/network/legend.js";
import { parseNetwork } from "../../../gateway/network/network-file.js";
import { toRecord } from "../../../gateway/outputs/record.js";

const parse = (...fields) =>
  parseNetwork(
    `version = 1\nregion = "EU868"\nnetwork_id = 7\npayload_bytes = 8\nprotocol = "none"\nsensors = [{ id = "1-9, 20" }]
     fields = [${fields.map((field) => `{ ${field} }`)}]`,
    "network.toml",
  );

/** The legend goes through JSON, as it does in the store. */
const read = (network, sensor, hex) =>
  toRecord(
    { sensor, payload: Buffer.from(hex, "hex"), sentAtMs: 0, receivedAtMs: 0 },
    JSON.parse(JSON.stringify(legendOf(network))),
  );

const BATTERY = 'name = "battery", type = "u16", scale = 0.001, unit = "V"';

test("each sensor's messages carry only its own values, in its own layout", () => {
  const network = parse(
    BATTERY,
    'name = "soil", type = "u16", sensors = "1-4"',
    'name = "temperature", type = "i16", scale = 0.01, unit = "°C", sensors = [1, "2-4"]',
    'name = "temperature", type = "f32", unit = "°F", sensors = 5, offset = 3, endian = "Little"',
    'name = "flags", type = "u8"',
  );
  expect(read(network, 4, "0e740200ff9c0709")).toMatchObject({
    values: { battery: 3.7, soil: 512, temperature: -1, flags: 7 },
    units: { battery: "V", temperature: "°C" },
  });
  const { values, units } = read(network, 5, "0e74ffcdccac4109");
  expect(values).toEqual({ battery: 3.7, temperature: 21.6, flags: 9 });
  expect(units).toEqual({ battery: "V", temperature: "°F" });
  expect(read(network, 20, "0e74020000000000").values).toEqual({ battery: 3.7, flags: 2 });
});

test("a sensor with no fields has no values", () => {
  const record = read(parse(`${BATTERY}, sensors = 1`), 2, "0e74000000000000");
  expect(Object.keys(record).filter((key) => /values|units/.test(key))).toEqual([]);
});

test("the missing value, and a field beyond an older payload, are no value", () => {
  const network = parse(
    'name = "a", type = "i16", scale = 0.01, missing = -32768',
    'name = "b", type = "u16", missing = 0xff00, endian = "little"',
    'name = "c", type = "f32", missing = -999.9',
  );
  expect(read(network, 1, "800000ffc479f99a").values).toEqual({ a: null, b: null, c: null });
  expect(read(network, 1, "0000ff0000").values).toEqual({ a: 0, b: 255, c: null });
});

test.each([
  [
    [BATTERY, 'name = "soil", type = "u16", offset = 1, sensors = "8-30"'],
    'fields "battery" (bytes 0-1) and "soil" (bytes 1-2) overlap for sensor 8',
  ],
  [
    ['name = "a", type = "u8", offset = 2', 'name = "b", type = "u8", offset = 0', BATTERY],
    '"a" (byte 2) and "battery" (bytes 1-2) overlap:',
  ],
  [
    [BATTERY, 'name = "tank", type = "f32", offset = 6, sensors = "15-25"'],
    'take 10 bytes for sensor 20, but the payload has 8: set payload_bytes = 10, or move or remove "tank"',
  ],
  [
    ['name = "a", type = "u8", sensors = "1-5"', 'name = "A", type = "u8", sensors = "5-9"'],
    'name in [[fields]] entry 2 repeats "A" from entry 1 for sensor 5',
  ],
  [[`${BATTERY}, sensors = "10-19"`], "sensors in [[fields]] entry 1 names none of the sensors"],
  [[`${BATTERY}, offset = -40`], "offset in [[fields]] entry 1 must be the field's first byte"],
  [[`${BATTERY}, offset = 0.5`], "offset in [[fields]] entry 1 must be the field's first byte"],
  [[`${BATTERY}, endian = "middle"`], 'must be one of "big", "little"'],
  [[`${BATTERY}, missing = 65.535`], "raw u16 before scaling, a whole number from 0 to 65535"],
  [['name = "a", type = "i16", missing = 0x8000'], "from -32768 to 32767, not 32768"],
  [Array(1025).fill(BATTERY), "has over 1024 entries"],
])("mistake %# is refused by name", (fields, message) => {
  expect(() => parse(...fields)).toThrow(message);
});
