import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { loadNetwork, parseNetwork } from "../../../gateway/network/network-file.js";
import { loadKeys } from "../../../gateway/network/keys-file.js";
import { REGION_NAMES, REGIONS } from "../../../shared/regions.js";
import { fieldSettings } from "../../../shared/settings.js";
import { draftNetwork } from "../../../tools/setup/draft.js";
import { forwarderSettings } from "../../../tools/setup/forwarder-settings.js";
import { networkFileText } from "../../../tools/setup/template.js";
import { warningsFor } from "../../../tools/setup/warnings.js";
import { writeForwarderFiles, writeKeys, writeNetwork } from "../../../tools/setup/write.js";
import { presetNetwork } from "../../../tools/planner/presets.js";
import { scratchFolder } from "../../support/cli.js";

const WISHES = {
  region: "EU868",
  framing: "secure",
  sensors: 20,
  relays: 1,
  interval: 17.5,
  payloadBytes: 10,
  maxDelay: 25,
};
const draft = (changes = {}) => draftNetwork('The "old"\\ mill', { ...WISHES, ...changes });
const newPath = () => join(scratchFolder(), "site", "network.toml");

describe("the network file", () => {
  test.each([
    ...REGION_NAMES.map((region) => ({ region, fixedChannelAuthorised: region === "US915" })),
    { framing: "paper", sensors: 300, interval: 600 },
    { relays: 0, sensors: 1, payloadBytes: 1 },
    { relays: 4, sensors: 40 },
    { relays: 50, sensors: 100, interval: 600, maxDelay: 120 },
    { relays: 2, maxDelay: 0.5 },
    { region: "US915" },
    { region: "AU915", bandwidth: 500, relays: 2, interval: 900 },
    { access: "aloha", traffic: "exponential" },
    { sensors: 200 },
    { reading: [{ name: "bme280", sensors: [[3, 4]] }, { name: "analog" }] },
  ])("reads back as drafted: %j", (changes) => {
    const drafted = draft(changes);
    const { name, settings, sensors, relays, fields } = parseNetwork(
      networkFileText(drafted),
      "network.toml",
    );
    expect({ name, sensors, relays, fields }).toEqual({
      name: drafted.name,
      sensors: drafted.sensors,
      relays: drafted.relays,
      fields: drafted.fields,
    });
    const unused =
      settings.protocol === "sliding"
        ? {}
        : { maxDelayS: settings.maxDelayS, fallbackLoss: settings.fallbackLoss };
    expect(settings).toEqual({ ...drafted.settings, ...unused });
  });

  test("its commented-out examples work when uncommented", () => {
    const text = networkFileText(draft()).replace(/^# (\[|\w+ = )/gm, "$1");
    const { sensors, service } = parseNetwork(text, "network.toml");
    expect([sensors.at(-1).name, service.mqtt.username]).toEqual(["north well", "gateway"]);
  });

  test("is sliding unless the delay is short", () => {
    expect(draft().settings.protocol).toBe("sliding");
    const manyRelays = draft({ sensors: 400, relays: 12, interval: 900, maxDelay: undefined });
    expect(manyRelays.settings).toMatchObject({ protocol: "sliding", access: "scheduled" });
    expect(draft({ maxDelay: 0.5 }).settings.protocol).toMatch(/immediate|single/);
  });

  test("sensors own their slots and report on a timer, unless that does not fit or is not wanted", () => {
    expect(draft({ sensors: 12, interval: 900 }).settings).toMatchObject({
      access: "scheduled",
      traffic: "periodic",
      protocol: "sliding",
      beaconPeriodS: 300,
    });
    expect(draft({ sensors: 200 }).settings.access).toBe("slotted");
    expect(draft({ access: "slotted", traffic: "exponential" }).settings).toMatchObject({
      access: "slotted",
      traffic: "exponential",
    });
  });

  test.each([
    [{ region: "US915" }, 500_000, 925_100_000],
    [{ region: "US915", fixedChannelAuthorised: true }, 125_000, 923_300_000],
    [{ region: "AU915" }, 125_000, 923_300_000],
    [{ region: "AU915", bandwidth: 500 }, 500_000, 925_100_000],
  ])("%j has a channel of %d Hz at %d Hz", (changes, bandwidthHz, sensorFrequencyHz) => {
    expect(draft(changes).settings).toMatchObject({ bandwidthHz, sensorFrequencyHz });
  });

  test.each([
    [{ region: "US915", bandwidth: 125 }, /not lawful .* add --fixed-channel-authorised/],
    [{ region: "US915", access: "slotted" }, /^--access must be scheduled at 500 kHz/],
    [{ region: "US915", framing: "paper" }, /^--framing must be secure at 500 kHz/],
    [{ bandwidth: 500 }, /^--bandwidth may be 500 kHz only in US915 and AU915/],
    [
      { access: "scheduled", sensors: 200 },
      /^--interval must be at least .* too full.* room for \d+ sensors/,
    ],
    [{ region: "US915", sensors: 200 }, /too full/],
    [{ interval: 1 }, /^--interval must be at least/],
    [{ region: "AS923", payloadBytes: 200 }, /^--payload-bytes makes a frame last/],
    [{ sensors: 4096 }, /^--sensors may be at most 4095/],
  ])("an impossible wish names its flag: %j", (changes, expected) => {
    expect(() => draft(changes)).toThrow(expected);
  });
});

describe("writing", () => {
  test("no two networks share an id or a key", () => {
    const [a, b] = [newPath(), newPath()].map((path) => (writeNetwork(path, draft()), loadNetwork(path)));
    expect(new Set([a, b, draft()].map(({ settings }) => settings.networkId)).size).toBeGreaterThan(1);
    const keys = [a, b].map(({ keysFile }) => loadKeys(keysFile));
    const all = keys.flatMap(({ beacon, sensors, relays }) => [
      beacon,
      ...[...sensors.values(), ...relays.values()].map(({ key }) => key),
    ]);
    expect(new Set(all.map(String)).size).toBe(2 * 22);
  });

  test.each(["network.toml", "network.keys.json", "global_conf.json"])(
    "a user's %s stops it before anything is written",
    (name) => {
      const folder = scratchFolder();
      writeFileSync(join(folder, name), "mine");
      expect(() => writeNetwork(join(folder, "network.toml"), draft())).toThrow(name);
      expect(readdirSync(folder)).toEqual([name]);
      expect(readFileSync(join(folder, name), "utf8")).toBe("mine");
    },
  );

  test("keys are written for an existing file only if it has none", () => {
    const path = newPath();
    writeNetwork(path, draft());
    const network = loadNetwork(path);
    expect(() => writeKeys(path, network)).toThrow("never overwritten");
    rmSync(network.keysFile);
    expect(loadKeys(writeKeys(path, network)[0]).sensors.size).toBe(20);
  });

  test("the forwarders' settings follow an edited file", () => {
    const path = newPath();
    writeNetwork(path, draft());
    const edited = readFileSync(path, "utf8")
      .replace("127.0.0.1:1730", "0.0.0.0:1700")
      .replace("sensor_sf", "sync_word = 0x34\nsensor_sf");
    writeFileSync(path, `${edited}[[gateways]]\ndevice = "/dev/ttyACM0"\nserver = "localhost"`);
    const files = writeForwarderFiles(path, loadNetwork(path));
    expect(files).toEqual(
      ["global_conf.json", "global_conf.2.json"].map((name) => join(dirname(path), name)),
    );
    const [first, second] = files.map((file) => JSON.parse(readFileSync(file, "utf8")));
    expect(first.SX130x_conf).toMatchObject({ lorawan_public: true, com_type: "SPI" });
    expect(first.gateway_conf).toMatchObject({
      server_address: "127.0.0.1",
      serv_port_up: 1700,
      serv_port_down: 1700,
    });
    expect([second.SX130x_conf.com_type, second.gateway_conf.server_address]).toEqual(["USB", "localhost"]);
    expect(first.gateway_conf.gateway_ID).toMatch(/^[0-9A-F]{16}$/);
    expect(first.gateway_conf.gateway_ID).not.toBe(second.gateway_conf.gateway_ID);
  });
});

describe("the forwarder's settings", () => {
  test.each(REGION_NAMES)("keep within sx1302_hal's limits at every band edge of %s", (region) => {
    const edgesHz = REGIONS[region].bands.flatMap(({ fromHz, toHz }) => [fromHz + 62_500, toHz - 62_500]);
    for (const [sensorFrequencyHz, relayFrequencyHz] of edgesHz.flatMap((a) => edgesHz.map((b) => [a, b]))) {
      const network = presetNetwork("field", {
        ...fieldSettings(region),
        sensorFrequencyHz,
        relayFrequencyHz,
      });
      const conf = forwarderSettings(network, 0).SX130x_conf;
      const channels = [conf.chan_multiSF_0, conf.chan_multiSF_1].filter(({ enable }) => enable);
      const heardHz = channels.map((channel) => conf[`radio_${channel.radio}`].freq + channel.if);
      expect(heardHz).toEqual([...new Set([sensorFrequencyHz, relayFrequencyHz])]);
      // lgw_rxif_setconf and sx1250_calibrate refuse anything else.
      expect(channels.every((channel) => Math.abs(channel.if) + 62_500 <= 800_000)).toBe(true);
      for (const { freq } of [conf.radio_0, conf.radio_1])
        expect((freq > 863e6 && freq < 870e6) || (freq > 902e6 && freq < 928e6)).toBe(true);
      const { tx_enable, tx_freq_min, tx_freq_max } = conf.radio_0;
      expect(tx_enable && tx_freq_min <= sensorFrequencyHz && sensorFrequencyHz <= tx_freq_max).toBe(true);
      expect(conf).toMatchObject({
        lorawan_public: false,
        chan_multiSF_All: { spreading_factor_enable: [7, 8] },
      });
    }
  });

  test.each(["US915", "AU915"])(
    "put a 500 kHz channel anywhere in %s on the one modem that has it",
    (region) => {
      const [{ fromHz, toHz }] = REGIONS[region].bands;
      const network = draft({ region, bandwidth: 500 });
      for (const hz of [fromHz + 250_000, network.settings.sensorFrequencyHz, toHz - 250_000]) {
        const settings = { ...network.settings, sensorFrequencyHz: hz, relayFrequencyHz: hz };
        const conf = forwarderSettings({ ...network, settings }, 0).SX130x_conf;
        const { radio_0: radio, chan_Lora_std: channel } = conf;
        expect(Object.keys(conf).filter((key) => key.startsWith("chan_"))).toEqual(["chan_Lora_std"]);
        expect(channel).toMatchObject({ enable: true, radio: 0, bandwidth: 500_000, spread_factor: 10 });
        expect(radio.freq + channel.if).toBe(hz);
        expect(Math.abs(channel.if) + 250_000).toBeLessThanOrEqual(800_000);
        expect(radio.freq > 902e6 && radio.freq < 928e6).toBe(true);
        expect(radio.tx_freq_min <= hz && hz <= radio.tx_freq_max).toBe(true);
        expect(radio.tx_gain_lut.at(-1).rf_power).toBe(settings.powerDbm);
      }
    },
  );

  test.each([
    [2, 0],
    [11, 0],
    [12, 12],
    [14, 14],
    [17, 17],
  ])("at %d dBm offer no power above %d dBm", (powerDbm, highest) => {
    const conf = forwarderSettings(presetNetwork("field", { powerDbm }), 0).SX130x_conf;
    expect([conf.antenna_gain, conf.radio_0.tx_gain_lut.at(-1).rf_power]).toEqual([0, highest]);
  });

  test.each([
    [{ host: "::1", port: 1730 }, "only IPv4"],
    [{ host: "127.0.0.1", port: 0 }, "fixed port"],
  ])("refuse to point at %j", (listen, expected) => {
    expect(() => forwarderSettings({ ...presetNetwork("field"), service: { listen } }, 0)).toThrow(expected);
  });
});

test.each([
  [{}, undefined],
  [{ protocol: "single" }, undefined],
  [
    { protocol: "single", relayFrequencyHz: 868_300_000 },
    /needs a duty cycle of \d\.\d\d% and may use 0.95%/,
  ],
  [{ powerDbm: 5 }, /beacons go out at 0 dBm/],
  [fieldSettings("US915"), /not lawful/],
  [draft({ region: "US915" }).settings, undefined],
  [{ ...draft({ region: "US915" }).settings, sensorFrequencyHz: 915e6 }, /only from 923 to 928 MHz/],
  [fieldSettings("AU915"), /unverified/],
  [fieldSettings("AS923"), /Japan requires listen-before-talk/],
])("warnings say what is unlawful or wasteful, and nothing else (%#)", (changes, expected) => {
  expect(warningsFor(presetNetwork("field", changes))).toEqual(
    expected ? [expect.stringMatching(expected)] : [],
  );
});

test("a sensor that no relay serves is pointed out", () => {
  const network = { ...presetNetwork("field"), relays: [{ id: 0, serves: [[2, 17]] }] };
  expect(warningsFor(network)).toEqual([expect.stringContaining("sensor 1, 18-20")]);
});
