import { copyFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { eventually, ROOT, scratchFolder } from "../../support/cli.js";
import { stored } from "../../support/gateway.js";
import { delivery, filledFolder, NETWORK, valueIn, withStore } from "../../support/store.js";

const DAY_MS = 86_400_000;
const countersIn = (folder) => stored(folder).map(({ counter }) => counter);

/** As if a gateway had run on the store for that long. */
function runFor(folder, days) {
  new Sqlite(join(folder, "xorelay.db"))
    .exec(`UPDATE progress SET run_ms = run_ms + ${days * DAY_MS}`)
    .close();
}

const keeping = (folder, options, use) => withStore(folder, use, NETWORK, { retentionDays: 7, ...options });
const untilLeft = (folder, count) =>
  eventually(() => valueIn(folder, "SELECT count(*) FROM messages") === count);

test("retention empties a backlog, and forgets neither counters, counts nor its place", async () => {
  const folder = await filledFolder();
  runFor(folder, 8);
  await keeping(folder, {}, () => untilLeft(folder, 0));
  expect(valueIn(folder, "SELECT count(*) FROM readings")).toBe(0);
  await withStore(folder, async (store) => {
    expect(store.history.counters("sensor", 1).accepted.at(-1)).toBe(2499);
    expect(store.sensors.get(1)).toMatchObject({ direct: 2500, newest: { message: { counter: 2499 } } });
    store.addDelivery(delivery(2500));
    await store.flush();
    expect((await store.after(0, 9)).map(({ rowId }) => rowId)).toEqual([2501]);
  });
});

test("age is running time, whatever the clock called the messages, and across restarts", async () => {
  const folder = scratchFolder();
  const add = (...labelsMs) =>
    withStore(folder, (store) => {
      for (const [index, sentAtMs] of labelsMs.entries())
        store.addDelivery(delivery(store.lastRowId + index, { sentAtMs }));
    });
  await add(0, Date.now(), Date.now() + 999 * DAY_MS);
  runFor(folder, 2);
  await add(0, Date.now() - 14 * DAY_MS, Date.now() + 999 * DAY_MS);
  runFor(folder, 6);
  await keeping(folder, {}, () => untilLeft(folder, 3));
  expect(countersIn(folder)).toEqual([3, 4, 5]);
});

test("a message goes once the gateway has run for its time, and not before", async () => {
  const folder = scratchFolder();
  await keeping(folder, { retentionDays: 600 / DAY_MS }, async (store) => {
    const startMs = performance.now();
    store.addDelivery(delivery(0));
    await store.flush();
    await untilLeft(folder, 0);
    expect(performance.now() - startMs).toBeGreaterThan(600);
  });
});

test("retention spares what is unpublished or held, and says so", async () => {
  const folder = await filledFolder(0);
  await withStore(folder, (store) => {
    for (let counter = 0; counter < 10; counter++)
      store.addDelivery(delivery(counter, { sensor: counter % 2 }));
    store.markPublished(6);
  });
  runFor(folder, 8);
  const logs = [];
  const log = (line) => logs.push(line);
  await keeping(folder, { hasBroker: true, log }, (store) => {
    store.holds.set("refused", { afterRowId: 2, sensor: 1 });
    return untilLeft(folder, 6);
  });
  expect(countersIn(folder)).toEqual([3, 5, 6, 7, 8, 9]);
  // A sum that names message 4 must not bring it back after a restart.
  expect(await withStore(folder, ({ history }) => history.wholeSinceUs)).toBe(5000);
  await keeping(folder, { log }, (store) => {
    store.holds.set("experiment", { afterRowId: 8 });
    return untilLeft(folder, 2);
  });
  expect(logs).toEqual([
    expect.stringMatching(/^keeping/),
    expect.stringMatching(/4 messages .* never published/),
  ]);
});

test("the messages of a version 1 store start as old as they were when its last one came", async () => {
  const folder = scratchFolder();
  const path = join(folder, "xorelay.db");
  copyFileSync(join(ROOT, "test/fixtures/store-v1.db"), path);
  new Sqlite(path)
    .exec(`UPDATE messages SET received_at_ms = received_at_ms - ${8 * DAY_MS} WHERE id = 1`)
    .close();
  await keeping(folder, {}, async () => {
    await untilLeft(folder, 1);
    await sleep(50);
  });
  expect(countersIn(folder)).toEqual([7]);
});
