import { copyFileSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { CounterWindow } from "../../../gateway/security/counter-window.js";
import { chartOf } from "../../../gateway/store/chart.js";
import { SqlThread } from "../../../gateway/store/sql-thread.js";
import { Store } from "../../../gateway/store/store.js";
import { presetNetwork } from "../../../tools/planner/presets.js";
import { eventually, ROOT, scratchFolder } from "../../support/cli.js";
import { stored } from "../../support/gateway.js";
import { delivery, filledFolder, NETWORK, valueIn, withStore } from "../../support/store.js";

const runSql = (path, sql) => new Sqlite(path).exec(sql).close();
const overwrite = (path, from, to) => writeFileSync(path, readFileSync(path).fill(0xa5, from, to));

test.each([
  ["a damaged header", (path) => overwrite(path, 0, 100), /is damaged/],
  ["a damaged page", (path) => overwrite(path, 30 * 4096, 31 * 4096), /is damaged/],
  ["a cut file", (path) => truncateSync(path, 60_000), /is damaged/],
  ["an emptied file", (path) => truncateSync(path, 0), /is damaged/],
  ["a newer schema", (path) => runSql(path, "PRAGMA user_version = 3"), /version 3.*upgrade xorelay/],
  ["a foreign database", (path) => runSql(path, "PRAGMA application_id = 0"), /another program's/],
])("%s is refused, and not a byte changes", async (_, spoil, message) => {
  const folder = await filledFolder();
  const path = join(folder, "xorelay.db");
  spoil(path);
  const before = readFileSync(path);
  // A second try shows that the first let go of the lock.
  for (let attempt = 0; attempt < 2; attempt++) expect(() => Store.open(folder, NETWORK)).toThrow(message);
  expect(readFileSync(path).equals(before)).toBe(true);
});

test("a log whose database has gone is kept, and not applied to a new one", async () => {
  const folder = await filledFolder(1);
  rmSync(join(folder, "xorelay.db"));
  writeFileSync(join(folder, "xorelay.db-wal"), "the latest messages");
  expect(() => Store.open(folder, NETWORK)).toThrow(/missing, but its log is there/);
  expect(readFileSync(join(folder, "xorelay.db-wal"), "utf8")).toBe("the latest messages");
});

test("another network's folder is refused", async () => {
  const folder = await filledFolder(1);
  expect(() => Store.open(folder, presetNetwork("field", { networkId: 6 }))).toThrow(
    /id 5, and this is .* id 6/,
  );
  expect(() => Store.open(folder, presetNetwork("paper"))).toThrow(/this is the paper network/);
  expect(() => Store.open(join(folder, "xorelay.db"), NETWORK)).toThrow(/not a folder/);
});

test("commits are synced, and SQLite's word for a full disk is understood", async () => {
  const thread = new SqlThread(await filledFolder(0));
  const pragmas = await thread.read(["PRAGMA journal_mode", [[]]], ["PRAGMA synchronous", [[]]]);
  expect(pragmas.flat(2)).toEqual(["wal", 2]);
  await expect(
    thread.write(["PRAGMA max_page_count = 1; INSERT INTO legends (legend) VALUES (hex(zeroblob(100000)))"]),
  ).rejects.toThrow(/the disk is full\. /);
  await thread.close();
});

test("after any restarts the stored counters refuse what one unbroken window would", async () => {
  const lives = fc.array(fc.array(fc.integer({ min: -20, max: 30 }), { maxLength: 400, size: "max" }), {
    maxLength: 3,
  });
  await fc.assert(
    fc.asyncProperty(lives, async (lives) => {
      const folder = scratchFolder();
      const admit = (window, counter) => window.admit(counter % 4096, 1, (tried) => tried === counter);
      const unbroken = new CounterWindow();
      let counter = 2 ** 32;
      const used = [];
      for (const steps of lives) {
        await withStore(folder, (store) => {
          for (const step of steps) {
            used.push((counter = Math.max(2 ** 32, counter + step)));
            if (admit(unbroken, counter) === counter) store.addRelayCounter(3, counter);
          }
        });
      }
      const restored = new CounterWindow(
        await withStore(folder, ({ history }) => history.counters("relay", 3)),
      );
      for (const probe of used.flatMap((old) => [old, old + 1]))
        expect(admit(restored, probe) === probe).toBe(admit(unbroken, probe) === probe);
    }),
    { seed: 1, numRuns: 8 },
  );
});

test("the counter log does not grow in a long run", async () => {
  const folder = scratchFolder();
  await withStore(folder, async (store) => {
    for (let counter = 0; counter < 50_000; counter++) store.addRelayCounter(0, counter);
    await store.flush();
    await eventually(() => valueIn(folder, "SELECT count(*) FROM counters") === 1);
    for (let counter = 50_000; counter < 50_010; counter++) store.addRelayCounter(0, counter);
  });
  expect(valueIn(folder, "SELECT count(*) FROM counter_log")).toBe(10);
  expect(await withStore(folder, ({ history }) => history.counters("relay", 0).floor)).toBe(50_009 - 1024);
});

test("a message keeps the fields that it came under, and an old size stays out of new sums", async () => {
  const folder = scratchFolder();
  const withField = (name, payloadBytes) => ({
    ...presetNetwork("field", { networkId: 5, payloadBytes }),
    fields: [{ name, type: "i16", scale: 1 }],
  });
  await withStore(folder, (store) => store.addDelivery(delivery(0)), withField("old", 10));
  const use = (store) => {
    expect([...store.history.decodedSince(0)]).toEqual([]);
    store.addDelivery(delivery(1));
  };
  await withStore(folder, use, withField("new", 12));
  expect(stored(folder).map(({ values }) => values)).toEqual([{ old: -1 }, { new: -1 }]);
});

test("a filter loses nothing at the edges of pages", async () => {
  const counters = stored(await filledFolder(), { fromMs: 3, toMs: 2400, sensors: [1] }).map(
    ({ counter }) => counter,
  );
  expect(counters).toEqual(Array.from({ length: 2397 }, (_, i) => i + 3));
});

// Never make this fixture again: it stands for the stores that users already have.
test("a version 1 store opens with its messages, counters, tracks and place", async () => {
  const folder = scratchFolder();
  copyFileSync(join(ROOT, "test/fixtures/store-v1.db"), join(folder, "xorelay.db"));
  expect(stored(folder)).toEqual([
    expect.objectContaining({ id: "n5-s1-c0", name: "north", rssiDbm: -101, units: { temperature: "°C" } }),
    {
      id: "n5-s2-c7",
      sensor: 2,
      seq: 7,
      counter: 7,
      payload: "fffe00000007abababab",
      via: "relay",
      sentAt: "2026-04-30T23:59:59.392Z",
      sentAtErrorMs: 1515,
      receivedAt: "2026-05-01T00:00:01.000Z",
      forwarder: "aa555a0000000000",
      relay: 0,
      values: { temperature: -0.2 },
      units: { temperature: "°C" },
    },
  ]);
  await withStore(folder, ({ history, publishedRowId }) => {
    expect(history.counters("sensor", 1)).toEqual({ floor: -1, accepted: [0] });
    expect(history.counters("relay", 0)).toEqual({ floor: -1, accepted: [3] });
    expect(history.tracks).toMatchObject([{ forwarder: "aa555a0000000000", tmst: 2e6 }]);
    expect([...history.decodedSince(0)].map(({ body }) => body.length)).toEqual([14, 14]);
    expect(publishedRowId).toBe(1);
  });
});

test("a version 1 store is read as it is, and the first gateway migrates it to the very schema of a new one", async () => {
  const folder = scratchFolder();
  copyFileSync(join(ROOT, "test/fixtures/store-v1.db"), join(folder, "xorelay.db"));
  const before = stored(folder);
  expect(valueIn(folder, "PRAGMA user_version")).toBe(1);
  const countsOf = ({ sensors }) =>
    [...sensors].map(([id, { direct, recovered }]) => [id, direct, recovered]);
  for (let life = 0; life < 2; life++)
    expect(await withStore(folder, countsOf)).toEqual([
      [1, 1, 0],
      [2, 0, 1],
    ]);
  expect([stored(folder), valueIn(folder, "PRAGMA user_version")]).toEqual([before, 2]);
  const schema = `SELECT group_concat(concat_ws(' ', s.type, s.name, c.name, c.type) ORDER BY s.name, cid)
    FROM sqlite_schema AS s LEFT JOIN pragma_table_info(s.name) AS c`;
  expect(valueIn(folder, schema)).toBe(valueIn(await filledFolder(0), schema));
});

// Nor this one.
test("a version 2 store opens with its journal, notes, clock, counts and chart", async () => {
  const folder = scratchFolder();
  copyFileSync(join(ROOT, "test/fixtures/store-v2.db"), join(folder, "xorelay.db"));
  expect(stored(folder)).toHaveLength(88);
  expect(stored(folder)[0]).toMatchObject({ id: "n5-s1-c0", name: "north", values: { level: 0xaf / 2 } });
  await withStore(folder, async (store) => {
    const { history, clockMark, publishedRowId, sensors } = store;
    expect([...history.journalSince(0)]).toHaveLength(3);
    expect(history.counters("sensor", 1).accepted).toHaveLength(9);
    expect([history.tracks[0].timeUs, clockMark.boot.id, publishedRowId]).toEqual([89_897_906, "boot", 7]);
    expect(store.notes("example").get("key")).toEqual({ list: [1, 2] });
    expect(sensors.get(1)).toMatchObject({ direct: 8, recovered: 1, newest: { rowId: 84 } });
    const fields = [{ name: "level", type: "u8", scale: 1, unit: "cm" }];
    const [{ points }] = (await chartOf(store, { sensor: 1, fromMs: 0, toMs: 90_000, fields })).fields;
    expect([points.length, points[0], points[8]]).toEqual([
      9,
      [2814, 0xaf / 2, false],
      [77_961, 0x2a / 2, true],
    ]);
  });
});
