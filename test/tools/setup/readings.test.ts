import { fieldsFor, fieldValues } from "../../../gateway/network/fields.js";
import { loadNetwork } from "../../../gateway/network/network-file.js";
import { fieldsOfReadings } from "../../../tools/setup/readings.js";
import { runCli, scratchFolder } from "../../support/cli.js";

const valuesOf = (fields, sensor, hex) => fieldValues(fieldsFor(fields, sensor), Buffer.from(hex, "hex"));

test.each([
  ["voltage", "0f3c", {}],
  ["tmp102", "0f3cfe0c", { temperature: -5 }],
  ["ds18b20", "0f3c8000", { temperature: null }],
  ["sht3x", "0f3c086611d7", { temperature: 21.5, humidity: 45.67 }],
  ["bme280", "0f3c0866ffff2794", { temperature: 21.5, humidity: null, pressure: 1013.2 }],
  ["analog", "0f3c04d2", { probe: 1234 }],
])("the fields of %s read %s", (name, hex, values) => {
  expect(valuesOf(fieldsOfReadings([{ name }], 3), 2, hex)).toEqual({ battery: 3.9, ...values });
});

test.each([
  [[{ name: "sht3x" }, { name: "analog" }], /both for every sensor/],
  [[{ name: "sht3x", sensors: [[2, 1e9]] }], /names sensor 1000000000, but the sensors are 1 to 3/],
  [
    [
      { name: "sht3x", sensors: [[1, 2]] },
      { name: "analog", sensors: [[2, 3]] },
    ],
    /sensor 2 both sht3x and analog/,
  ],
])("readings that contradict the sensors are refused (%#)", (choices, message) => {
  expect(() => fieldsOfReadings(choices, 3)).toThrow(message);
});

test("init sizes the payload for a mixed site, and says that it assumed Europe", async () => {
  const cwd = scratchFolder();
  const flags = "init --sensors 12 --interval 15min --reading BME280:1 --reading analog:2-11".split(" ");
  expect(await runCli([...flags, "--payload-bytes", "6"], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--payload-bytes must be at least 8"),
  });
  expect((await runCli(flags, { cwd })).stdout).toMatch(/no --region.* unlawful in the US/);
  const { settings, fields } = loadNetwork(`${cwd}/network.toml`);
  expect(settings).toMatchObject({ payloadBytes: 8, intervalS: 900 });
  expect([1, 2, 12].map((sensor) => valuesOf(fields, sensor, "0f3c086611d72794"))).toEqual([
    { battery: 3.9, temperature: 21.5, humidity: 45.67, pressure: 1013.2 },
    { battery: 3.9, probe: 2150 },
    { battery: 3.9 },
  ]);
});
