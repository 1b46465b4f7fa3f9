import { serve } from "../../support/gateway.js";
import { delivery } from "../../support/store.js";
import { startSite } from "./site.js";

const [DAY_US, DAY_MS] = [86_400e6, 86_400e3];

let site;
beforeEach(async () => (site = await startSite()));

const row = async (id) => (await site.get()).sensors.find((sensor) => sensor.id === id);
const samples = async (pattern) =>
  Object.fromEntries(Object.entries(await site.metrics()).filter(([name]) => pattern.test(name)));
async function ageS(id) {
  const metrics = await site.metrics();
  const { lastMessageMs } = await row(id);
  expect(metrics[`sensor_last_message_timestamp_seconds{sensor="${id}"}`]).toBe(lastMessageMs / 1000);
  return ((await site.get()).nowMs - lastMessageMs) / 1000;
}

test("values, counts and losses come back after a restart, so an alert finds a sensor that died before it", async () => {
  await site.send(2, 0, 1, 3, 4);
  await site.send(1, ...Array(12).keys());
  await site.report("sensor", 1, 12);
  const [state, metrics] = [await site.get(), await samples(/^(sensor|node)_.*"[12]"/)];
  expect(state.sensors[1]).toMatchObject({ direct: 4, lost: 1, isSilent: true, values: [-0.2, 4, null] });
  await site.restart();
  const { sensors, loss } = await site.get();
  expect([sensors.slice(0, 2), loss]).toEqual([state.sensors.slice(0, 2), state.loss]);
  expect(await samples(/^(sensor|node)_.*"[12]"/)).toEqual(metrics);
  expect(metrics).toMatchObject({ 'sensor_silent{sensor="1"}': 0, 'sensor_silent{sensor="2"}': 1 });
  expect(await ageS(2)).toBe(120);
});

test("a late message takes back its loss and leaves the newer value, also across a restart", async () => {
  await site.send(2, 0, 2);
  await site.send(1, 0, 1, 2);
  await site.restart();
  expect(await row(2)).toMatchObject({ lost: 1 });
  await site.push(site.sum(0, [1, 2], [2, 1]));
  const expected = { direct: 2, recovered: 1, lost: 0, values: [-0.2, 2, null] };
  expect(await row(2)).toMatchObject(expected);
  await site.restart();
  expect(await row(2)).toMatchObject(expected);
});

test("messages from a run without the page are counted, but not as free of loss", async () => {
  await site.send(2, 0, 2);
  await site.restart(async () => (await serve(site.network, { clock: site.clock })).service.close());
  await site.send(2, 3);
  expect(await row(2)).toMatchObject({ direct: 3 });
  expect((await site.get()).loss).toMatchObject({ direct: 1, lost: 0 });
});

test.each([14, -14])("a step of %i days changes no age and makes no loss", async (days) => {
  await site.send(1, 0, 1);
  await site.send(2, 0);
  site.clock.wallAheadUs += days * DAY_US;
  expect([await ageS(1), (await row(1)).isSilent]).toEqual([10, false]);
  await site.send(2, 1);
  const [first, second] = await site.get("readings/2.json");
  expect(second.sentAtMs - first.sentAtMs).toBe(10_000);
  await site.restart();
  expect([await ageS(1), await ageS(2)]).toEqual([20, 0]);
});

test("after three days without power, a sensor is as old as the clock can tell", async () => {
  await site.send(1, 0);
  await site.restart(() => {
    site.clock.nowUs += 30e6;
    Object.assign(site.clock, { bootId: "second", wallAheadUs: -14 * DAY_US });
  });
  expect(await ageS(1)).toBe(30);
  site.clock.wallAheadUs = 3 * DAY_US;
  expect([await ageS(1), (await row(1)).isSilent]).toEqual([3 * 86_400 + 30, true]);
});

test("a sensor has only its own fields, and what is unknown has no sample", async () => {
  for (const sensor of [1, 2, 3]) await site.send(sensor, 0);
  await site.report("sensor", 1, 1);
  await site.report("sensor", 2, 1, { batteryMv: 0 });
  expect((await site.get()).sensors.slice(0, 3).map(({ ownFields }) => ownFields)).toEqual([
    [0],
    [0, 1],
    [0, 2],
  ]);
  expect(await samples(/^(sensor_value|node_battery|relay_owed)/)).toEqual({
    'sensor_value{sensor="1",field="temperature"}': -0.1,
    'sensor_value{sensor="2",field="temperature"}': -0.2,
    'sensor_value{sensor="2",field="count"}': 0,
    'sensor_value{sensor="3",field="temperature"}': -0.3,
    'node_battery_volts{role="sensor",id="1"}': 3.9,
  });
});

test("a relay's report and findings reach the metrics", async () => {
  await site.report("relay", 0, 0, { gaveUp: 17, isInStep: false, resetCause: "watchdog" });
  expect(await site.metrics()).toMatchObject({
    'relay_given_up_messages_total{relay="0"}': 17,
    'node_finding{role="relay",id="0",kind="lost-slots"}': 1,
    'node_reset_cause{role="relay",id="0",cause="watchdog"}': 1,
    'node_restarts_total{role="relay",id="0"}': 4,
    'node_in_step{role="relay",id="0"}': 0,
    'node_battery_volts{role="relay",id="0"}': 3.9,
  });
});

test("charts hold a day, a week or a month of one sensor's own fields", async () => {
  const nowMs = site.clock.wallUs() / 1000;
  for (const [counter, days] of [40, 20, 3, 0.5].entries())
    site.store().addDelivery(delivery(counter, { sensor: 2, sentAtMs: nowMs - days * DAY_MS }));
  await site.store().flush();
  const charts = await Promise.all(
    ["day", "week", "month"].map((span) => site.get(`readings/2/${span}.json`)),
  );
  expect(charts[0].fields.map(({ name }) => name)).toEqual(["temperature", "count"]);
  expect(charts.map(({ fields }) => fields[1].points.map(([, value]) => value))).toEqual([
    [3],
    [2, 3],
    [1, 2, 3],
  ]);
});
