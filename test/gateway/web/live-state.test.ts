import { Readings } from "../../../gateway/web/readings.js";
import { RelayAirtime } from "../../../gateway/web/relay-airtime.js";
import { farmNetwork } from "../../../tools/testbed/demo/farm.js";
import { startFarm } from "../../support/farm.js";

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
    expect(total(sensors, "restarts")).toBeGreaterThan(3);
    // Losses at either end of a sensor's run leave no gap, and a short skip passes for losses.
    expect(Math.abs(loss.lost - (sent - direct - recovered))).toBeLessThan(8);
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

test("dead nodes and a dead forwarder do not look well", async () => {
  const farm = await startFarm(farmNetwork("sliding", 4));
  expect((await farm.get()).checks.map(({ state }) => state)).toEqual(["waiting", "waiting", "off"]);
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
    readings.add({ sentAtMs: i, via: "relay", payload: Buffer.alloc(payloadBytes, i % 256) });
  expect(readings.list().length).toBe(kept);
  expect(readings.list().at(-1)).toEqual({
    sentAtMs: 1000,
    isRecovered: true,
    rssiDbm: null,
    payload: Buffer.alloc(payloadBytes, 1000 % 256),
  });
});
