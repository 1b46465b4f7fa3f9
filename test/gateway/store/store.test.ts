import { copyFileSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { CounterWindow } from "../../../gateway/security/counter-window.js";
import { openToWrite, storeError } from "../../../gateway/store/database.js";
import { StoreReader } from "../../../gateway/store/reader.js";
import { startRetention } from "../../../gateway/store/retention.js";
import { Store } from "../../../gateway/store/store.js";
import { presetNetwork } from "../../../tools/planner/presets.js";
import { eventually, ROOT, scratchFolder } from "../../support/cli.js";
import { payloadOf, stored } from "../../support/gateway.js";

const NETWORK = presetNetwork("field", { networkId: 5 });
const DAY_MS = 86_400_000;

function delivery(counter, sentAtMs = counter) {
  const name = { sensor: 1, seq: counter % 4096, via: "direct" };
  const times = { sentAtMs, sentAtErrorMs: 0, receivedAtMs: sentAtMs };
  return {
    message: { ...name, ...times, counter, payload: payloadOf(1, counter), forwarder: "aa" },
    decoded: { ...name, body: Buffer.alloc(14), earliestUs: sentAtMs * 1000, latestUs: sentAtMs * 1000 },
  };
}

function withStore(folder, use, network = NETWORK) {
  const store = Store.open(folder, network);
  try {
    return use(store);
  } finally {
    store.close();
  }
}

function filledFolder(count = 2500) {
  const folder = scratchFolder();
  withStore(folder, (store) => {
    for (let counter = 0; counter < count; counter++) store.addDelivery(delivery(counter));
  });
  return folder;
}

const runSql = (path, sql) => new Sqlite(path).exec(sql).close();
const overwrite = (path, from, to) => writeFileSync(path, readFileSync(path).fill(0xa5, from, to));

test.each([
  ["a damaged header", (path) => overwrite(path, 0, 100), /is damaged/],
  ["a damaged page", (path) => overwrite(path, 20 * 4096, 21 * 4096), /is damaged/],
  ["a cut file", (path) => truncateSync(path, 60_000), /is damaged/],
  ["an emptied file", (path) => truncateSync(path, 0), /is damaged/],
  ["a newer schema", (path) => runSql(path, "PRAGMA user_version = 2"), /version 2.*upgrade xorelay/],
  ["a foreign database", (path) => runSql(path, "PRAGMA application_id = 0"), /another program's/],
])("%s is refused, and not a byte changes", (_, spoil, message) => {
  const folder = filledFolder();
  const path = join(folder, "xorelay.db");
  spoil(path);
  const before = readFileSync(path);
  // A second try shows that the first let go of the lock.
  for (let attempt = 0; attempt < 2; attempt++) expect(() => Store.open(folder, NETWORK)).toThrow(message);
  expect(readFileSync(path).equals(before)).toBe(true);
});

test("a log whose database has gone is kept, and not applied to a new one", () => {
  const folder = filledFolder(1);
  rmSync(join(folder, "xorelay.db"));
  writeFileSync(join(folder, "xorelay.db-wal"), "the latest messages");
  expect(() => Store.open(folder, NETWORK)).toThrow(/missing, but its log is there/);
  expect(readFileSync(join(folder, "xorelay.db-wal"), "utf8")).toBe("the latest messages");
});

test("another network's folder is refused", () => {
  const folder = filledFolder(1);
  expect(() => Store.open(folder, presetNetwork("field", { networkId: 6 }))).toThrow(
    /id 5, and this is .* id 6/,
  );
  expect(() => Store.open(folder, presetNetwork("paper"))).toThrow(/this is the paper network/);
  expect(() => Store.open(join(folder, "xorelay.db"), NETWORK)).toThrow(/not a folder/);
});

test("commits are synced, and SQLite's word for a full disk is understood", () => {
  const db = openToWrite(scratchFolder(), "any");
  expect([db.pragma("journal_mode"), db.pragma("synchronous")]).toEqual([
    [{ journal_mode: "wal" }],
    [{ synchronous: 2 }],
  ]);
  try {
    db.exec("PRAGMA max_page_count = 1; INSERT INTO legends (legend) VALUES (hex(zeroblob(100000)))");
  } catch (error) {
    expect(storeError("data", error).message).toMatch(/the disk is full\. /);
  }
  db.close();
  expect.assertions(2);
});

test("after any restarts the stored counters refuse what one unbroken window would", () => {
  const lives = fc.array(fc.array(fc.integer({ min: -20, max: 30 }), { maxLength: 400, size: "max" }), {
    maxLength: 3,
  });
  fc.assert(
    fc.property(lives, (lives) => {
      const folder = scratchFolder();
      const admit = (window, counter) => window.admit(counter % 4096, 1, (tried) => tried === counter);
      const unbroken = new CounterWindow();
      let counter = 2 ** 32;
      const used = [];
      for (const steps of lives) {
        withStore(folder, (store) => {
          for (const step of steps) {
            used.push((counter = Math.max(2 ** 32, counter + step)));
            if (admit(unbroken, counter) === counter) store.addRelayCounter(3, counter);
          }
        });
      }
      const restored = new CounterWindow(withStore(folder, ({ history }) => history.counters("relay", 3)));
      for (const probe of used.flatMap((old) => [old, old + 1]))
        expect(admit(restored, probe) === probe).toBe(admit(unbroken, probe) === probe);
    }),
    { seed: 1, numRuns: 8 },
  );
});

test("the counter log does not grow in a long run", () => {
  const folder = scratchFolder();
  withStore(folder, (store) => {
    for (let counter = 0; counter < 50_010; counter++) store.addRelayCounter(0, counter);
  });
  const db = new Sqlite(join(folder, "xorelay.db"));
  expect(db.prepare("SELECT count(*) FROM counter_log").pluck().get()).toBe(10);
  db.close();
  expect(withStore(folder, ({ history }) => history.counters("relay", 0).floor)).toBe(50_009 - 256);
});

test("retention empties a backlog, and forgets neither counters nor its place", async () => {
  const folder = filledFolder();
  const store = Store.open(folder, NETWORK);
  const stop = startRetention(store, { days: 1, hasBroker: false, nowMs: () => 2 * DAY_MS, log: jest.fn() });
  await eventually(() => stored(folder).length === 0);
  stop();
  store.close();
  withStore(folder, (reopened) => {
    expect(reopened.history.counters("sensor", 1).accepted.at(-1)).toBe(2499);
    reopened.addDelivery(delivery(2500));
    reopened.commit();
    const reader = StoreReader.open(folder);
    expect([reopened.lastRowId, reader.after(2500, 9).length]).toEqual([2501, 1]);
    reader.close();
  });
});

test("retention keeps what is young or unpublished, and says so", async () => {
  const folder = filledFolder(10);
  const store = Store.open(folder, NETWORK);
  const logs = [];
  const options = { days: 1, nowMs: () => DAY_MS + 8, log: (line) => logs.push(line) };
  const leftAfter = async (hasBroker, before) => {
    const stop = startRetention(store, { ...options, hasBroker });
    await eventually(() => stored(folder).length < before);
    stop();
    return stored(folder).map(({ counter }) => counter);
  };
  store.markPublished(4);
  expect(await leftAfter(true, 10)).toEqual([4, 5, 6, 7, 8, 9]);
  expect(await leftAfter(false, 6)).toEqual([8, 9]);
  expect(logs).toEqual([
    expect.stringMatching(/^keeping/),
    expect.stringMatching(/6 messages .* never published/),
  ]);
  store.close();
});

test("a message keeps the fields that it came under, and an old size stays out of new sums", () => {
  const folder = scratchFolder();
  const withField = (name, payloadBytes) => ({
    ...presetNetwork("field", { networkId: 5, payloadBytes }),
    fields: [{ name, type: "i16", scale: 1 }],
  });
  withStore(folder, (store) => store.addDelivery(delivery(0)), withField("old", 10));
  const use = (store) => {
    expect([...store.history.decodedSince(0)]).toEqual([]);
    store.addDelivery(delivery(1));
  };
  withStore(folder, use, withField("new", 12));
  expect(stored(folder).map(({ values }) => values)).toEqual([{ old: -1 }, { new: -1 }]);
});

test("a filter loses nothing at the edges of pages", () => {
  const counters = stored(filledFolder(), { fromMs: 3, toMs: 2400, sensors: [1] }).map(
    ({ counter }) => counter,
  );
  expect(counters).toEqual(Array.from({ length: 2397 }, (_, i) => i + 3));
});

// Never make this fixture again: it stands for the stores that users already have.
test("a version 1 store opens with its messages, counters, tracks and place", () => {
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
  withStore(folder, ({ history, publishedRowId }) => {
    expect(history.counters("sensor", 1)).toEqual({ floor: -1, accepted: [0] });
    expect(history.counters("relay", 0)).toEqual({ floor: -1, accepted: [3] });
    expect(history.tracks).toMatchObject([{ forwarder: "aa555a0000000000", tmst: 2e6 }]);
    expect([...history.decodedSince(0)].map(({ body }) => body.length)).toEqual([14, 14]);
    expect(publishedRowId).toBe(1);
  });
});
