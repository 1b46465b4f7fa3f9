import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { InputError } from "../../../gateway/network/errors.js";
import { loadNetwork, parseNetwork } from "../../../gateway/network/network-file.js";
import { fieldSettings } from "../../../shared/settings.js";
import { scratchFolder } from "../../support/cli.js";

const HEAD = 'version = 1\nregion = "EU868"\nnetwork_id = 5\n';
const NODES = '[[sensors]]\nid = "1-3"\n[[relays]]\nid = 0\n';
const FULL = `${HEAD}name = "Île #2"
interval_s = 60
guard_ms = 12.5
sensor_frequency_mhz = 868.3
sync_word = 0x34
[[sensors]]
id = "9, 1-2"
[[sensors]]
id = 4
name = "Brünnlein"
position_m = [120, -40.5]
[[relays]]
id = 1
serves = [9, "1-2", 3]
repeats_beacons = false
[[relays]]
id = 0
[[gateways]]
eui = "AA:55:5A:00:00:00:00:01"
[[fields]]
name = "temperature"
type = "i16"
scale = 0.01
unit = "°C"
[links]
gateway_margin_db = 4
[service]
listen = 1700
http = false
data_folder = "../readings"
[mqtt]
url = "mqtts://localhost:8883"
username = "gateway"
password_file = "secret"
`;

const parse = (text) => parseNetwork(text, "/farm/orchard.toml");
const withTop = (lines) => `${HEAD}${lines}\n${NODES}`;
const withTables = (lines) => `${HEAD}${NODES}${lines}\n`;

function refusal(action) {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).not.toContain("\n");
    return error.message;
  }
  throw new Error("it was accepted");
}

test("the smallest file takes its region's defaults", () => {
  const network = parse(withTop("").replace("EU868", "AS923"));
  expect(network.settings).toEqual({ ...fieldSettings("AS923"), networkId: 5 });
  expect(network).toMatchObject({
    name: "orchard",
    gateways: [{}],
    fields: [],
    keysFile: "/farm/orchard.keys.json",
  });
  expect(network.service).toEqual({
    listen: { host: "127.0.0.1", port: 1730 },
    http: { host: "127.0.0.1", port: 8730 },
    dataFolder: "/farm/data",
    retentionDays: 0,
  });
});

test("units, ranges and paths are not misread", () => {
  const network = parse(FULL);
  expect(network.settings).toMatchObject({
    guardUs: 12_500,
    sensorFrequencyHz: 868_300_000,
    syncWord: 0x34,
    relayCount: 2,
  });
  expect(network.sensors).toEqual([
    { id: 1 },
    { id: 2 },
    { id: 4, name: "Brünnlein", position: [120, -40.5] },
    { id: 9 },
  ]);
  expect(network.relays).toEqual([
    { id: 0, repeatsBeacons: true },
    {
      id: 1,
      repeatsBeacons: false,
      serves: [
        [1, 3],
        [9, 9],
      ],
    },
  ]);
  expect(network.gateways).toEqual([{ eui: "aa555a0000000001" }]);
  expect(network.fields).toEqual([{ name: "temperature", type: "i16", scale: 0.01, unit: "°C" }]);
  expect(network.margins).toEqual({ gatewayDb: 4, relayDb: 17, backhaulDb: 14 });
  expect(network.service).toEqual({
    listen: { host: "127.0.0.1", port: 1700 },
    dataFolder: "/readings",
    retentionDays: 0,
    mqtt: {
      url: "mqtts://localhost:8883",
      topic: "xorelay/Île-2",
      format: "json",
      username: "gateway",
      passwordFile: "/farm/secret",
    },
  });
});

test.each([
  [withTop("Interval = 60"), "Interval is not a known key: did you mean interval_s?"],
  [withTop("guard_us = 12000"), "guard_us is not a known key: did you mean guard_ms?"],
  [withTop("").replace("region", "regoin"), "regoin is not a known key: did you mean region?"],
  [withTop("").replace("[[sensors]]", "[[sensor]]"), "sensor is not a known key: did you mean sensors?"],
  [
    withTop("").replace("[[sensors]]", "[sensors]"),
    "sensors must be a list of tables, each headed by its name in double brackets",
  ],
  [withTables("max_delay_s = 5"), "max_delay_s in [[relays]] entry 1 belongs at the top of the file"],
  [withTop("listen = 1730"), "listen belongs under the service heading"],
  [
    withTables("[service]\ncolour = 1"),
    "colour in [service] is not a known key: remove it, or use one of listen, http",
  ],
  [withTop("__proto__ = 1"), "__proto__ is not a known key"],
  [withTop("interval_s = 60\nINTERVAL_S = 30"), 'interval_s is given again as "INTERVAL_S"'],
  [withTop('interval_s = "60"'), 'interval_s must be a number, without quotes, not "60"'],
  [withTop("Interval_S = 1"), "Interval_S must be at least"],
  [withTop("sensor_sf = 12"), "interval_s is 17.5 unless you set it, and must be at least"],
  [withTop("power_dbm = 17"), "power_dbm may be at most 14 dBm in EU868"],
  [
    withTop("sensor_frequency_mhz = 868100000"),
    "sensor_frequency_mhz must be a number of MHz from 862 to 1020",
  ],
  [
    withTop("relay_frequency_mhz = 869.3"),
    "relay_frequency_mhz must put the whole 125 kHz channel inside one EU868 band",
  ],
  [withTop("guard_ms = 2"), "guard_ms must be a number of milliseconds"],
  [withTop('protocol = "cooperative"'), "relays lists 1, but the number must be even"],
  [withTop('protocol = "slide"'), 'protocol must be one of "none", "immediate"'],
  [withTop("id_bytes = 2"), "id_bytes applies only to paper framing"],
  [withTop("").replace("EU868", "unregulated"), 'region must be one of "EU868"'],
  [
    withTop("").replace("EU868", "US915"),
    "fixed_channel_authorised is false unless you set it, and must be true in US915",
  ],
  [withTop("").replace("network_id = 5", ""), "network_id is missing: pick a random number"],
  [
    withTop("future = 1").replace("version = 1", "version = 2"),
    "version is 2, but this xorelay reads 1: upgrade it",
  ],
  ["", "version is missing: it must be 1"],
  [`${HEAD}[[relays]]\nid = 0`, "sensors is missing: add [[sensors]]"],
  [withTables("[[sensors]]\nid = 3"), "id in [[sensors]] entry 2 repeats 3"],
  [withTables('[[sensors]]\nid = "9-5"'), "id in [[sensors]] entry 2 must be an id or rising ranges"],
  [withTables('[[sensors]]\nid = "5-999999999"'), "secure framing has no sensor ids above 4095"],
  [
    `${withTop('framing = "paper"')}[[sensors]]\nid = 256`,
    "no sensor ids above 255 unless you set id_bytes = 2",
  ],
  [withTables('[[sensors]]\nid = "5-6"\nname = "a"'), "name in [[sensors]] entry 2 would name 2 sensors"],
  [
    withTables('[[sensors]]\nid = 5\nname = "well"\n[[sensors]]\nid = 6\nname = "Well"'),
    'repeats "Well" from entry 2',
  ],
  [
    withTables('[[sensors]]\nid = 5\nname = "a\\u001b[2J\\nb"'),
    "name in [[sensors]] entry 2 must be one line",
  ],
  [withTables("position_m = [1]"), "position_m in [[relays]] entry 1 must be [east, north] in metres"],
  [withTables("[[relays]]\nid = 2"), "relays lacks id 1: number the relays from 0"],
  [withTables('serves = "40-50"'), "serves in [[relays]] entry 1 names none of the sensors"],
  [
    `${withTop("payload_bytes = 3")}[[fields]]\nname = "a"\ntype = "f32"`,
    "fields take 4 bytes, but the payload has 3: set payload_bytes = 4",
  ],
  [withTables('[[fields]]\nname = "a"'), 'type in [[fields]] entry 1 is missing: it must be one of "u8"'],
  [
    withTables('[service]\nlisten = "localhost"'),
    'listen in [service] must be an address such as "127.0.0.1:1730"',
  ],
  [
    withTables('[mqtt]\nurl = "mqtt://localhost"\nca_file = "ca.pem"'),
    "ca_file in [mqtt] has no effect without TLS",
  ],
  [withTables('[mqtt]\nurl = "mqtt://localhost"\ntopic = "a/#"'), "topic in [mqtt] must be topic levels"],
  [withTop("interval_s = 17,5"), "line 4 (interval_s) is not valid TOML: write decimals with a point"],
  [withTop("interval_s = 60 s"), "write the number alone"],
  [withTop("protocol = sliding"), "put text, ranges and addresses in double quotes"],
  [withTables("serves = 1-3"), "put text, ranges and addresses in double quotes"],
  [withTop("name = “farm”"), "use straight quotes"],
  [withTables("repeats_beacons = False"), "write true or false"],
  [withTables('[service]\ndata_folder = "C:\\Users\\me"'), "put a path with backslashes in single quotes"],
  [withTop("network_id = 6"), "line 4 (network_id) is not valid TOML: this is already given above"],
  [withTop(`name = ${"[".repeat(100_000)}`), "line 4 (name) is not valid TOML"],
])("a mistake names the file, the key and the fix (%#)", (text, expected) => {
  const message = refusal(() => parse(text));
  expect(message).toMatch(/^\/farm\/orchard.toml: /);
  expect(message).toContain(expected);
});

test.each([
  withTables('[mqtt]\nurl = "mqtt://me:hunter2@localhost"'),
  withTables('[mqtt]\nurl = "mqtt://localhost"\npassword = "hunter2"'),
  withTables('[mqtt]\nurl = "mqtt://localhost"\npassword = hunter2'),
  withTop('mqtt = "mqtt://me:hunter2@localhost"'),
  '{ "beacon": "hunter2" }',
])("a refusal does not echo a secret (%#)", (text) => {
  expect(refusal(() => parse(text))).not.toContain("hunter2");
});

describe("a file as people save it", () => {
  const path = join(scratchFolder(), "orchard.toml");
  const load = (bytes) => (writeFileSync(path, bytes), loadNetwork(path));
  const utf16 = (text) => Buffer.from(text, "utf16le");

  test.each([
    ["a byte-order mark", `\ufeff${FULL}`],
    ["CRLF", FULL.replaceAll("\n", "\r\n")],
    ["CR", FULL.replaceAll("\n", "\r")],
    ["UTF-16LE", utf16(`\ufeff${FULL.replaceAll("\n", "\r\n")}`)],
    ["UTF-16BE", utf16(`\ufeff${FULL}`).swap16()],
    ["unmarked UTF-16", utf16(FULL)],
    ["decomposed accents", FULL.normalize("NFD")],
    [
      "other letter case",
      FULL.replace(/^[\w[\]]+|i16|mqtts/gm, (word) => word.toUpperCase()).replace("EU868", "eu868"),
    ],
  ])("%s reads as a clean file does", (_, bytes) => {
    expect(load(bytes)).toEqual(load(FULL));
  });

  test("a legacy code page is refused rather than guessed", () => {
    expect(refusal(() => load(Buffer.from(FULL, "latin1")))).toContain("line 4 is not UTF-8");
  });

  test("a huge file or a folder is refused", () => {
    expect(refusal(() => load(`${FULL}#${" ".repeat(2 ** 20)}`))).toContain("over the limit of 1 MiB");
    expect(refusal(() => loadNetwork(join(path, "..")))).toContain("it is a folder");
  });
});

test("no value at any key gives anything but a network or a one-line refusal", () => {
  const lines = FULL.split("\n");
  const values = [
    "0",
    "-1",
    "1.5",
    "1e99",
    "nan",
    "inf",
    "true",
    '""',
    '"x"',
    '"1-2"',
    "[]",
    "[[1]]",
    '["a", 2]',
    "{}",
    "{ a = 1 }",
    "2026-01-01",
    "99999999999999999999",
  ];
  for (const [index, line] of lines.entries()) {
    for (const value of values) {
      try {
        parse(lines.with(index, `${line.replace(/[[\]]| =.*/g, "")} = ${value}`).join("\n"));
      } catch (error) {
        expect(`${error}`).toMatch(/^InputError: .*$/);
        expect(error.message).not.toMatch(/undefined|Invalid input|Too (big|small)/);
      }
    }
  }
});
