import { Readings } from "../../../gateway/web/readings.js";
import { RelayAirtime } from "../../../gateway/web/relay-airtime.js";
import { fieldSettings } from "../../../shared/settings.js";
import { farmNetwork } from "../../../tools/testbed/demo/farm.js";
import { startFarm } from "./farm.js";

const US_SETTINGS = {
  ...fieldSettings("US915"),
  ...{
    bandwidthHz: 500_000,
    sensorFrequencyHz: 925.1e6,
    relayFrequencyHz: 925.1e6,
    sensorSf: 10,
    relaySf: 10,
  },
  access: "scheduled",
};

const total = (rows, key) => rows.reduce((sum, row) => sum + row[key], 0);
const stateOf = ({ checks }, name) => checks.find((check) => check.name === name).state;

test.each([
  ["sliding", "secure"],
  ["single", "paper"],
])(
  "the figures for %s in %s framing do not stray from what was sent, through reboots",
  async (protocol, framing) => {
    const base = farmNetwork(protocol, 6);
    const farm = await startFarm({ ...base, settings: { ...base.settings, framing, intervalS: 11 } });
    let heardUs = 0;
    farm.gateway.receiver.on(
      "frame",
      ({ kind, airtimeUs }) => (heardUs += kind === "sensor" ? 0 : airtimeUs),
    );
    await farm.runFor(1600);
    for (const sensor of farm.field.sensors) sensor.boot();
    await farm.runFor(1400);
    for (const sensor of farm.field.sensors) sensor.powerOff();
    await farm.runFor(200);

    const { loss, sensors, relays, dutyLimit } = await farm.get();
    const { sent, direct, recovered } = farm.ledger.tally();
    expect(recovered).toBeGreaterThan(50);
    expect(loss).toMatchObject({ direct, recovered });
    expect([total(sensors, "direct"), total(sensors, "recovered")]).toEqual([direct, recovered]);
    expect(total(sensors, "restarts")).toBe(6);
    // Losses at either end of a sensor's run leave no gap.
    expect([0, 1, 2, 3]).toContain(sent - direct - recovered - loss.lost);
    expect(relays[0].duty).toBeCloseTo(heardUs / 3200e6, 6);
    expect(dutyLimit).toBe(0.1);
  },
);

test.each(["sliding", "single", "cooperative", "immediate"])(
  "the timeline gives no %s recovery to the wrong frame",
  async (protocol) => {
    const farm = await startFarm(farmNetwork(protocol, 20));
    const expected = [];
    farm.gateway.receiver.on("delivery", ({ message, frame }) => {
      if (message.via === "relay") expected.push(`${message.sensor} #${message.seq} at ${frame.endUs}`);
    });
    await farm.runFor(250);
    const { marks, frames } = (await farm.get()).slots;
    const shown = marks
      .filter(({ state }) => state === "recovered")
      .map((mark) => `${mark.sensor} #${mark.seq} at ${frames.find(({ id }) => id === mark.frame).endUs}`);
    expect(expected.length).toBeGreaterThan(5);
    expect(shown.sort()).toEqual(expected.sort());
    expect(frames.map(({ marks }) => marks.length)).toEqual(frames.map(({ size }) => size));
  },
);

test.each([
  ["at 125 kHz", {}],
  ["at 500 kHz", US_SETTINGS],
])("in owned slots %s, an outage is owed and then repaired, and the figures follow", async (_, changes) => {
  const farm = await startFarm(farmNetwork("sliding", 8, { access: "scheduled", ...changes }));
  const [newest, sentUs] = [new Map(), new Map()];
  const { plan } = farm.gateway.receiver;
  farm.gateway.receiver.on("delivery", ({ message: { sensor, counter, payload }, decoded }) => {
    sentUs.set(`${sensor} ${decoded.seq}`, decoded.latestUs);
    if (counter > (newest.get(sensor)?.counter ?? -1)) newest.set(sensor, { counter, payload });
  });
  await farm.runFor(300);
  farm.cut(["gateway", "backhaul"], 400);
  await farm.runFor(400);
  const states = [];
  for (let step = 0; step < 60; step++) {
    await farm.runFor(5);
    states.push(await farm.get());
    const temperatures = [...newest].sort().map(([, { payload }]) => Buffer.from(payload).readInt16BE() / 10);
    expect(states.at(-1).sensors.map(({ values }) => values[0])).toEqual(temperatures);
  }
  const missing = ({ sensors }) => total(sensors, "lost") + total(sensors, "awaited");
  expect(Math.max(...states.map(({ relays }) => relays[0].owed))).toBeGreaterThan(150);
  expect(Math.max(...states.map(missing))).toBeGreaterThan(150);
  const { relays, slots } = states.at(-1);
  expect(relays[0].owed).toBeLessThan(3);
  const { sent, direct, recovered } = farm.ledger.tally();
  expect(missing(states.at(-1))).toBeLessThanOrEqual(sent - direct - recovered);
  expect(missing(states.at(-1))).toBeLessThan(10);

  const repairs = slots.frames.filter(({ kind }) => kind === "repair").map(({ id }) => id);
  const repaired = slots.marks.filter(({ frame }) => repairs.includes(frame));
  expect(repaired.length).toBeGreaterThan(100);
  for (const { sensor, seq, latestUs } of repaired) expect(latestUs).toBe(sentUs.get(`${sensor} ${seq}`));
  for (const { sensor, latestUs } of slots.marks.filter(({ state }) => state === "direct").slice(-50)) {
    const slot = Math.floor((latestUs - slots.messageUs / 2) / slots.slotUs);
    expect(plan.nextOwnedSlot(sensor, slot)).toBe(slot);
  }
});

test("sensors whose path is blocked are marked, until it clears", async () => {
  const farm = await startFarm(farmNetwork("sliding", 6, { access: "scheduled" }));
  const blocked = async () => (await farm.get()).sensors.filter((row) => row.isBlocked).map(({ id }) => id);
  await farm.runFor(300);
  farm.cut(["gateway"], 300, [2, 3]);
  await farm.runFor(300);
  expect(await blocked()).toEqual([2, 3]);
  await farm.runFor(200);
  expect(await blocked()).toEqual([]);
});

test("dead nodes and a dead forwarder do not look well", async () => {
  const farm = await startFarm(farmNetwork("sliding", 4));
  expect((await farm.get()).checks.map(({ state }) => state)).toEqual([
    "waiting",
    "waiting",
    "off",
    "waiting",
    "off",
  ]);
  await farm.runFor(200);
  farm.field.sensors[1].powerOff();
  farm.field.relays[0].powerOff();
  expect((await farm.get()).relays[0].isSilent).toBe(false);
  await farm.runFor(300);
  const before = await farm.get();
  expect(before.sensors.map(({ isSilent }) => isSilent)).toEqual([false, true, false, false]);
  expect(before.relays[0].isSilent).toBe(true);
  expect([stateOf(before, "Forwarders"), stateOf(before, "Beacons")]).toEqual(["good", "good"]);

  farm.field.time.runUntil(farm.field.time.nowUs + 300e6);
  const after = await farm.get();
  expect([stateOf(after, "Forwarders"), stateOf(after, "Beacons")]).toEqual(["bad", "bad"]);
});

test("airtime from before the last hour does not count", () => {
  const airtime = new RelayAirtime(0);
  for (let s = 0; s < 7200; s += 10) airtime.add(s < 3600 ? 900_000 : 100_000, s * 1e6);
  expect(airtime.duty(7199e6)).toBeCloseTo(0.01, 4);
});

test.each([
  [10, 120],
  [200, 19],
])("a sensor's readings of %i bytes do not pile up past %i", (payloadBytes, kept) => {
  const readings = new Readings(payloadBytes);
  for (let i = 1; i <= 1000; i++)
    readings.add({ via: "relay", payload: Buffer.alloc(payloadBytes, i % 256) }, i);
  expect(readings.list().length).toBe(kept);
  expect(readings.list().at(-1)).toEqual({
    sentMs: 1000,
    isRecovered: true,
    rssiDbm: null,
    payload: Buffer.alloc(payloadBytes, 1000 % 256),
  });
});
