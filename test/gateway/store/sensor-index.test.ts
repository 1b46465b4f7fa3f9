import { chartOf } from "../../../gateway/store/chart.js";
import { eventually, scratchFolder } from "../../support/cli.js";
import { delivery, NETWORK, valueIn, withStore } from "../../support/store.js";

const DAY_MS = 86_400_000;
const withField = (field) => ({ ...NETWORK, fields: [{ name: "level", type: "i16", scale: 1, ...field }] });

function reading(counter, sensor, sentAtMs, raw, via = "direct") {
  const payload = Buffer.alloc(10);
  payload.writeInt16BE(raw);
  return delivery(counter, { sensor, sentAtMs, payload, via, rssiDbm: via === "direct" ? -100 : undefined });
}

test("counts, last values and a month's chart are right on both sides of the index's edge", async () => {
  const [folder, network] = [scratchFolder(), withField()];
  const spikes = new Map([
    [77, -500],
    [10_400, 900],
  ]);
  const use = async (store) => {
    const add = (from, to) => {
      for (let n = from; n < to; n++) {
        store.addDelivery(
          reading(n, 1, n * 240_000, spikes.get(n) ?? n % 7, n % 10 === 0 ? "relay" : "direct"),
        );
        store.addDelivery(reading(n, 2, n * 240_000, 9999));
      }
      return store.flush();
    };
    await add(0, 10_000);
    await eventually(() => valueIn(folder, "SELECT indexed_id FROM progress") === 20_000);
    await add(10_000, 10_501);
    const chart = await chartOf(store, { sensor: 1, fromMs: 0, toMs: 30 * DAY_MS, fields: network.fields });
    const [{ points }] = chart.fields;
    expect(points.length).toBeGreaterThan(350);
    expect(points.length).toBeLessThanOrEqual(400);
    expect(points).toEqual(points.toSorted((a, b) => a[0] - b[0]));
    expect(points.filter(([timeMs, value]) => value !== (timeMs / 240_000) % 7)).toEqual([
      [77 * 240_000, -500, false],
      [10_400 * 240_000, 900, true],
    ]);
    expect(new Set(chart.rssiDbm.map(([, level]) => level))).toEqual(new Set([-100]));
  };
  await withStore(folder, use, network);
  expect(await withStore(folder, ({ sensors }) => sensors.get(1))).toMatchObject({
    direct: 9450,
    recovered: 1051,
    newest: { message: { counter: 10_500, via: "relay" } },
    lastDirect: { message: { counter: 10_499, rssiDbm: -100 } },
  });
});

test("the newest message is the last sent, not the last recovered nor the latest by a wrong clock", async () => {
  const folder = scratchFolder();
  await withStore(folder, (store) => {
    store.addDelivery(reading(4, 1, 99 * DAY_MS, 0));
    store.addDelivery(reading(6, 1, DAY_MS, 0));
    store.addDelivery(reading(5, 1, 2 * DAY_MS, 0, "relay"));
  });
  expect(await withStore(folder, ({ sensors }) => sensors.get(1).newest.message.counter)).toBe(6);
});

test("a chart reads each payload as it came, and leaves out no value and other units", async () => {
  const folder = scratchFolder();
  const today = withField({ unit: "cm", scale: 0.5, missing: -1 });
  await withStore(folder, (store) => store.addDelivery(reading(0, 1, 1000, 8)), withField({ unit: "in" }));
  await withStore(folder, (store) => store.addDelivery(reading(1, 1, 2000, 8)), withField({ unit: "cm" }));
  const use = async (store) => {
    store.addDelivery(reading(2, 1, 3000, 8));
    store.addDelivery(reading(3, 1, 4000, -1));
    await store.flush();
    return chartOf(store, { sensor: 1, fromMs: 0, toMs: 5000, fields: today.fields });
  };
  expect((await withStore(folder, use, today)).fields).toEqual([
    {
      name: "level",
      unit: "cm",
      points: [
        [2000, 8, false],
        [3000, 4, false],
      ],
    },
  ]);
});
