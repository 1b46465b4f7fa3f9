import { readFileSync } from "node:fs";
import { parseNetwork } from "../../../gateway/network/network-file.js";
import { measureOf } from "../../../gateway/outputs/home-assistant/measure.js";
import { wasSentAfter } from "../../../gateway/outputs/home-assistant/newest.js";
import { nodeAes } from "../../../gateway/security/aes.js";
import { Framing } from "../../../shared/frames/framing.js";
import { encodeReport } from "../../../shared/frames/health.js";
import { eventually } from "../../support/cli.js";
import { pushData, secureSite, send, serve, startGateway, stored } from "../../support/gateway.js";
import { startFussyFront, startMosquitto, withMosquitto } from "../../support/mosquitto.js";

/** The test payload's bytes 2 to 5 are the counter. */
const FIELDS = `[[fields]]\nname = "items"\ntype = "u32"\nsensors = "1-2"
  [[fields]]\nname = "Höhe_2"\ntype = "u16"\nunit = "cm"\nsensors = 1\nmissing = 0xabab`;

const siteAt = (url, keys = "") =>
  secureSite({ tables: `${FIELDS}\n[mqtt]\nurl = "${url}"\ntopic = "site"\nhome_assistant = true\n${keys}` });
const edited = ({ file }, from, to) => parseNetwork(readFileSync(file, "utf8").replace(from, to), file);

/** What Home Assistant would make of all that a subscriber has been sent: each entity, by its unique id. */
function entitiesOf({ packets, last }, prefix = "homeassistant") {
  const topics = [...new Set(packets.map(({ topic }) => topic))];
  const configs = topics.filter((topic) => topic.startsWith(`${prefix}/`) && topic.endsWith("/config"));
  return Object.fromEntries(
    configs.filter(last).map((topic) => {
      expect(topic.slice(prefix.length)).toMatch(/^\/(sensor|binary_sensor)\/[\w-]+\/[\w-]+\/config$/);
      const config = JSON.parse(last(topic));
      const path = /^\{\{ value_json((?:\['[^']+'\])+) \}\}$/
        .exec(config.value_template)[1]
        .match(/[^'[\]]+/g);
      const state = last(config.state_topic);
      const value = state && path.reduce((within, key) => within[key], JSON.parse(state));
      if (state) expect([topic, value]).not.toEqual([topic, undefined]);
      const isAvailable = config.availability.every(({ topic }) => last(topic) === "online");
      return [config.unique_id.replace("xorelay_5_", ""), { ...config, value, isAvailable }];
    }),
  );
}

/** Waits until a subscriber that has only just connected finds what is wanted. */
const lateFind = (broker, isWanted, prefix?) =>
  eventually(async () => {
    const subscriber = await broker.subscribe("#");
    await subscriber.client.endAsync();
    const entities = entitiesOf(subscriber, prefix);
    return isWanted(entities, subscriber) && entities;
  });

/** Sensor 1's first reading is lost, and is recovered after its second has come. */
const lateRecovery = (site) => [
  pushData(1.0e6, site.direct(2, 1)),
  pushData(1.2e6, site.direct(1, 2)),
  pushData(1.5e6, site.sum(1, [1, 1], [2, 1])),
];

withMosquitto.describe("Mosquitto", () => {
  test("a late subscriber finds each entity and its newest value, although an older one was recovered last", async () => {
    const broker = await startMosquitto();
    const live = await broker.subscribe("site/sensors/#");
    const site = siteAt(broker.url);
    const gateway = await startGateway(["--network", site.file]);
    await send(gateway.port, lateRecovery(site));
    await eventually(() => live.packets.length === 3);
    expect(live.messages()).toEqual(stored(site.data));
    expect(live.messages().at(-1)).toMatchObject({ sensor: 1, via: "relay", values: { items: 1 } });

    const entities = await lateFind(
      broker,
      (found) => found.sensor_1_value_items?.value && found.sensor_8_via,
    );
    expect(entities).toMatchObject({
      sensor_1_value_items: { value: 2, isAvailable: true, expire_after: 235 },
      sensor_1_value_temperature: {
        name: "Temperature",
        value: -0.1,
        unit_of_measurement: "°C",
        device_class: "temperature",
        state_class: "measurement",
        device: { name: "north", identifiers: ["xorelay_5_sensor_1"], via_device: "xorelay_5_gateway" },
      },
      "sensor_1_value_h-f6-he_2": { name: "Höhe 2", value: null, device_class: "distance" },
      sensor_1_rssi: { value: -101, device_class: "signal_strength", unit_of_measurement: "dBm" },
      sensor_1_via: { value: "direct" },
      sensor_3_value_temperature: { value: undefined, device: { name: "orchard sensor 3" } },
      relay_0_recovered: { isAvailable: true },
      gateway_problem: { device_class: "problem", device: { identifiers: ["xorelay_5_gateway"] } },
    });
    expect(entities).not.toHaveProperty("sensor_3_value_items");
    gateway.child.kill("SIGKILL");
    await lateFind(broker, (found) => Object.values(found).every(({ isAvailable }) => !isAvailable));

    // Only the store remembers now.
    const blank = await startMosquitto();
    const { send: sendAgain, records } = await serve(edited(site, broker.url, blank.url));
    await sendAgain(pushData(2.0e6, site.direct(2, 2)), pushData(2.3e6, site.sum(2, [1, 0], [2, 2])));
    await eventually(() => records.length === 2);
    const again = await lateFind(
      blank,
      (found) => found.sensor_2_value_items?.value === 2 && found.relay_0_recovered.value === 2,
    );
    expect(again.sensor_1_value_items).toMatchObject({ value: 2, isAvailable: true });
  });

  test("what leaves the network file leaves the broker, and ids outlast a new name and prefix", async () => {
    const broker = await startMosquitto();
    const site = siteAt(broker.url);
    const live = async (network, ...datagrams) => {
      const { service, send, records } = await serve(network);
      await send(...datagrams);
      await eventually(() => service.broker.isConnected && records.length === datagrams.length);
      await service.close();
      return broker.subscribe("#");
    };
    const before = Object.keys(entitiesOf(await live(site.network, pushData(1e6, site.direct(8, 1)))));
    expect(before).toContain("sensor_8_problem");

    const fewer = await live(edited(site, '"2-8"', '"2-7"'), pushData(2e6, site.direct(8, 2)));
    const rest = before.filter((id) => !id.startsWith("sensor_8")).sort();
    expect(Object.keys(entitiesOf(fewer)).sort()).toEqual(rest);
    expect(fewer.packets.filter(({ topic }) => topic.endsWith("/8"))).toEqual([]);

    const network = edited(site, "home_assistant = true", '$&\ndiscovery_prefix = "ha/farm"');
    const moved = await live({ ...network, name: "grove" });
    expect(entitiesOf(moved)).toEqual({});
    expect(Object.keys(entitiesOf(moved, "ha/farm")).sort()).toEqual(before.sort());

    const off = await live(edited(site, "home_assistant = true", ""));
    expect(
      off.packets.map(({ topic }) => topic).filter((topic) => !topic.includes("/health/sensors")),
    ).toEqual(["site/status"]);
  });

  test("when Home Assistant starts, even a broker that retains nothing gives it configurations and then JSON states", async () => {
    const broker = await startMosquitto(["retain_available false"]);
    const early = await broker.subscribe("#");
    const site = siteAt(broker.url, 'format = "cbor"\ndiscovery_prefix = "ha"');
    await (await serve(site.network)).send(pushData(1e6, site.direct(2, 7)));
    await eventually(() => entitiesOf(early, "ha").sensor_2_problem);
    const home = await broker.subscribe("ha/#");
    await home.client.publishAsync("homeassistant/status", "online");
    await eventually(() => entitiesOf(home, "ha").sensor_2_problem);
    await home.client.subscribeAsync("site/#");
    await eventually(() => {
      const { value, isAvailable } = entitiesOf(home, "ha").sensor_2_value_items;
      return value === 7 && isAvailable;
    });
  });

  test("a broker that hangs up on subscriptions still gets the devices and the messages", async () => {
    const broker = await startMosquitto();
    const site = siteAt(await startFussyFront(broker.port, ({ isSubscribe }) => isSubscribe));
    await (await serve(site.network)).send(pushData(1e6, site.direct(2, 7)));
    await lateFind(
      broker,
      (found) => found.sensor_2_value_items?.value === 7 && found.sensor_2_via.isAvailable,
    );
  });

  test("a sensor that fell silent before a restart is not shown as alive", async () => {
    const broker = await startMosquitto();
    const site = siteAt(broker.url);
    const first = await serve(site.network);
    await first.send(pushData(1e6, site.direct(2, 7)));
    await first.service.close();
    const tomorrow = jest.spyOn(Date, "now").mockReturnValue(Date.now() + 86_400_000);
    await serve(site.network).finally(() => tomorrow.mockRestore());
    const entities = await lateFind(
      broker,
      (found) => found.sensor_2_sent_at.isAvailable && !found.sensor_2_via.isAvailable,
    );
    expect(entities.sensor_2_value_items).toMatchObject({ value: 7, isAvailable: false });
  });

  test.each([true, false])("a node's health report is retained, with home_assistant = %s", async (isOn) => {
    const broker = await startMosquitto();
    const site = siteAt(broker.url);
    const vitals = { resetCause: "brown-out", restarts: 4, uptimeS: 60_000, batteryMv: 3700, failures: 2 };
    const health = { role: "relay", id: 0, isInStep: false, ...vitals };
    const bytes = encodeReport(
      new Framing(site.network.settings),
      nodeAes(site.keys.relays.get(0).key),
      1,
      health,
    );
    const { send } = await serve(edited(site, "= true", `= ${isOn}`));
    await send(pushData(1e6, { spreadingFactor: 8, bytes }));
    const topic = "site/health/relays/0";
    const entities = await lateFind(
      broker,
      (found, { last }) => last(topic)?.includes("restarts") && (!isOn || found.relay_0_battery),
    );
    expect(JSON.parse((await broker.subscribe(topic)).last(topic))).toMatchObject({
      ...health,
      health: "bad",
      findings: ["lost-slots"],
    });
    expect([entities.relay_0_battery?.value, entities.relay_0_problem?.value]).toEqual(
      isOn ? [3700, "bad"] : [undefined, undefined],
    );
  });
});

test.each([
  ["battery", "V", 0.001, "voltage", "V", 3],
  ["battery", "%", 1, "battery", "%", 0],
  ["humidity", "%", 0.01, "humidity", "%", 2],
  ["air", "%RH", 0.5, "humidity", "%", 1],
  ["soil_humidity", "%", 1, "moisture", "%", 0],
  ["tank", "%", 1, undefined, "%", 0],
  ["temperature", "degC", 0.0625, "temperature", "°C", 4],
  ["temperature", "counts", 1, undefined, "counts", 0],
  ["temperature", undefined, 1, undefined, undefined, 0],
  ["pressure", "hPa", 0.1, "atmospheric_pressure", "hPa", 1],
  ["pipe", "bar", 1 / 3, "pressure", "bar", 4],
  ["rain", "mm", 0.2, "precipitation", "mm", 1],
  ["drain", "mm", 1, "distance", "mm", 0],
  ["flow", "l/min", 1, "volume_flow_rate", "L/min", 0],
  ["soil_ph", undefined, 0.1, "ph", undefined, 1],
])("%s in %s has a class that allows its unit", (name, unit, scale, deviceClass, shownUnit, decimals) => {
  expect(measureOf({ name, unit, scale, type: "u16" })).toEqual({
    device_class: deviceClass,
    unit_of_measurement: shownUnit,
    state_class: "measurement",
    suggested_display_precision: decimals,
  });
});

describe("with no counters, the newest reading", () => {
  /** Sent at this network time, while the host's clock was `aheadS` ahead. */
  const sent = (seq, fromS, toS, { via = "direct", aheadS = 0, isStored = false } = {}) => ({
    message: {
      seq,
      via,
      sentAtMs: 500 * (fromS + toS) + 1000 * aheadS,
      sentAtErrorMs: 500 * (toS - fromS),
      receivedAtMs: 1000 * (toS + aheadS),
    },
    decoded: isStored ? undefined : { earliestUs: fromS * 1e6, latestUs: toS * 1e6 },
  });
  const via = "relay";

  test.each([
    ["is not an older one", sent(4, 10, 20, { via }), sent(5, 30, 30), false],
    ["goes by sequence number where times overlap", sent(255, 10, 40, { via }), sent(0, 20, 20), false],
    ["may be a recovered one", sent(0, 10, 40, { via }), sent(255, 30, 30), true],
    ["is a rebooted sensor's", sent(0, 50, 50), sent(90, 30, 30), true],
    ["comes after the clock steps back", sent(6, 50, 50, { aheadS: -1200 }), sent(5, 30, 30), true],
    ["stays after it steps forward", sent(4, 10, 20, { via, aheadS: 1200 }), sent(5, 30, 30), false],
    [
      "replaces a stored one from the future",
      sent(0, 50, 50),
      sent(5, 30, 30, { aheadS: 1200, isStored: true }),
      true,
    ],
    ["stays if it is stored", sent(4, 10, 40, { via }), sent(5, 30, 30, { isStored: true }), false],
  ])("%s", (_, arrival, known, isNewer) => {
    expect(wasSentAfter(arrival, known)).toBe(isNewer);
  });
});
