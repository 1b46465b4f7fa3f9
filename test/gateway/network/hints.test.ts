import fc from "fast-check";
import { isolate } from "../../../gateway/network/isolate.js";
import { parseNetwork } from "../../../gateway/network/network-file.js";

/** Each key that the cases try, under its heading, with a value that none of them means. */
const FILE = `version = 1
region = "EU868"
network_id = 5
name = "x"
protocol = "none"
interval_s = 77
jitter = 0.3
sensor_sf = 9
sensor_frequency_mhz = 868.3
antenna_gain_dbi = 0
sync_word = 0x34
[[sensors]]
id = "1-2"
position_m = [9, 9]
[[relays]]
ID = 0
repeats_beacons = true
[[fields]]
NAME = "a"
type = "i16"
scale = 7
unit = "x"
missing = 7
[service]
http = 7
data_folder = "x"
retention_days = 77
`;

function parseWith(line) {
  const key = /[a-z_]+/.exec(line)[0].replace(/_(min|hz)$/, "_");
  const text = FILE.replace(new RegExp(`^${key}.*`, "m"), () => line);
  return parseNetwork(text, "network.toml");
}

function refusal(line) {
  try {
    parseWith(line);
  } catch (error) {
    expect(error.name).toBe("InputError");
    return error.message;
  }
  return undefined;
}

test.each([
  [
    "scale = 0.01",
    ["0,01", "1/100", "1 / 100.0", ".01", "0.01f", "10^-2", "10⁻²", "1÷100", '"0,01"', "1,0e-2"],
  ],
  ["scale = 0.001", ["0,001", "1/(10*10*10)"]],
  ["scale = 1800", ["1,800", '"1,800"']],
  ["scale = 0.0625", ["1/2**4", "1/8/2", "1/32*2", "2*1/32"]],
  [
    "interval_s = 900",
    ["900;", "900,", "900 // note", "900// note", "900; // note", "900 /* s */", "900 ; s"],
  ],
  [
    "interval_s = 900",
    ["15*60", "15 x 60", "15×60;", "(10+5)*60", "0900", "900.", "900UL", "９００", "“900”"],
  ],
  ["interval_s = 900", ["900 s", "15min", "15 Minutes # note", "0,25 h", '"15m"', '"900"', "900\u200e"]],
  ["interval_s = 1800", ["1,800", "1 800", "1\u202f800", "1'800", "1,800.0", "1.800,0", "1,800 s"]],
  ["sensor_frequency_mhz = 868.1", ["868,1", "868,100", "868.1 MHz", "868100 kHz", "868.100.000 Hz"]],
  ["antenna_gain_dbi = -3", ["−3", "–3", "- 3", "−3 dBi"]],
  ["missing = -32768", ["−32768", "-0x8000", "-32,768", "-2^15"]],
  ["jitter = 0.1", ["10%", "10 %"]],
  ["retention_days = 14", ["2 weeks", "14d"]],
  ["sensor_sf = 8", ["SF8", '"SF8"']],
  ["sync_word = 18", ["0x12;", "0X12"]],
  ["repeats_beacons = false", ["False", "no", "OFF", "false;", "false // note"]],
  ["http = false", ["off", "False"]],
  ['http = "0.0.0.0:80"', ["0.0.0.0:80", "0.0.0.0:80; // all"]],
  [
    'protocol = "single"',
    ["single", "single;", '"single";', '"single" // note', "“single”", '"single', "`single`"],
  ],
  ['name = "Tom\'s farm"', ["Tom's farm", "'Tom's farm'"]],
  ['name = "a; b // c"', ['"a; b // c";']],
  ['unit = "°C"', ["°C", "°C # note"]],
  ['id = "1-3, 5"', ["1-3, 5", "[1-3, 5]", "1..3, 5;", "1 to 3, 5", "1-3; 5", "1-3;5", "1-3 5", "1−3, 5"]],
  ["position_m = [1.5, -40]", ["[1.5, −40]", "(1.5, -40)", "1.5, -40", "[1,5; -40]", "[1.5 m, -40 m];"]],
  ["data_folder = 'C:\\Users\\me'", ['"C:\\Users\\me"', "C:\\Users\\me"]],
])("the hint is %s for each way to mistype it", (meant, typings) => {
  expect(refusal(meant)).toBeUndefined();
  for (const typed of typings) {
    const message = refusal(`${meant.split(" ")[0]} = ${typed}`);
    expect([typed, message?.slice(-meant.length - 1)]).toEqual([typed, ` ${meant}`]);
    expect(message).not.toContain(" or " + meant);
    if (/= [-\d]/.test(meant)) expect(message).not.toContain("double quotes");
  }
});

test.each([
  ["interval_s: 900", "write it as key = value: interval_s = 900"],
  ["interval_s 15*60", "interval_s = 900"],
  ["interval_s\u00a0= 900", "an unusual space or an invisible mark: interval_s = 900"],
  ["interval_min = 15", "did you mean interval_s? Its unit differs: interval_s = 900"],
  ["sensor_frequency_hz = 868100000", "sensor_frequency_mhz = 868.1"],
  ["scale = 1,250", "scale = 1250 or scale = 1.25"],
  ["network_id = 81,023", "no comma or space: network_id = 81023"],
  ["scale = 1/0", "write one plain number"],
  ["interval_s = 5 furlongs", "write one plain number"],
  ["retention_days = 6m", "write one plain number"],
  ["interval_s =", "give it a value"],
  ["interval_s = 00:15:00", "not a time or a date"],
  ["// interval_s = 900", "start a comment with #"],
  ['data_folder = "C:\\temp"', "put a path with backslashes in single quotes"],
])("%s is told: %s", (line, advice) => {
  expect(refusal(line)).toContain(advice);
});

test("whatever is typed, the refusal is one line, and a line that it offers is valid TOML", () => {
  const key = fc.constantFrom("scale", "interval_s", "name", "id", "position_m", "repeats_beacons");
  const value = fc.string({
    unit: fc.constantFrom(..."0159 .,;-−*/^+()[]\"'“\\#xe%s\u202e\x1b"),
    maxLength: 12,
  });
  fc.assert(
    fc.property(key, value, (key, value) => {
      const message = refusal(`${key} = ${value}`) ?? "";
      expect(message).not.toMatch(/[\p{Cc}\p{Bidi_Control}]|undefined|NaN/u);
      const offered = new RegExp(`TOML: .*?: (${key} = .*?)( or ${key} = .*)?$`).exec(message)?.[1];
      if (offered) expect(refusal(offered) ?? "").not.toContain("not valid TOML");
    }),
    { seed: 1, numRuns: 400 },
  );
});

test("a name's direction stays inside it", () => {
  expect(isolate("well\u202e 12\u2069")).toBe("well 12");
  expect(isolate("באר\u2069\u202b")).toBe("\u2068באר\u2069");
  expect(refusal('protocol = "none\u202e"')).toContain('not "none\\u202e"');
});
