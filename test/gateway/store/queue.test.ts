import { EventEmitter } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { Feed } from "../../../gateway/store/feed.js";
import { StoreReader } from "../../../gateway/store/reader.js";
import { SqlThread } from "../../../gateway/store/sql-thread.js";
import { eventually, scratchFolder } from "../../support/cli.js";
import { delivery, filledFolder, NETWORK, valueIn, withStore } from "../../support/store.js";

test("the queue is bounded, and says what it gave up", async () => {
  const folder = await filledFolder(0);
  const other = new Sqlite(join(folder, "xorelay.db")).exec("BEGIN IMMEDIATE");
  const logs = [];
  const use = async (store) => {
    for (let counter = 0; counter < 50_007; counter++) store.addDelivery(delivery(counter));
    store.notes("test").set("kept", true);
    expect(store.state).toMatchObject({ waiting: 50_000, givenUp: 7 });
    other.close();
    await store.flush();
    expect(store.state).toEqual({ waiting: 0, givenUp: 7, problem: undefined });
  };
  await withStore(folder, use, NETWORK, { log: (line) => logs.push(line) });
  expect(logs[0]).toMatch(/50000 messages are waiting.* given up/);
  expect(logs.at(-1)).toMatch(/again; 7 had to be given up/);
  expect(valueIn(folder, "SELECT count(*) FROM messages")).toBe(50_000);
  expect(valueIn(folder, "SELECT value FROM notes")).toBe("true");
});

test("notes and the journal come back after a restart", async () => {
  const folder = scratchFolder();
  const receiver = Object.assign(new EventEmitter(), {
    timeline: { tracks: [{ timeUs: 9e6 }] },
    decoder: { memoryUs: 5e6 },
  });
  await withStore(folder, async (store) => {
    store.follow(receiver);
    for (const second of [3, 8, 6])
      receiver.emit("frame", { endUs: second * 1e6, journal: Uint8Array.of(second) });
    store
      .notes("a")
      .set("stays", { list: [1] })
      .set("goes", 2);
    await store.flush();
    store.notes("a").delete("goes");
    await eventually(() => valueIn(folder, "SELECT count(*) FROM journal") === 2);
  });
  await withStore(folder, (store) => {
    expect([...store.notes("a")]).toEqual([["stays", { list: [1] }]]);
    const journal = [...store.history.journalSince(0)];
    expect(journal.map(({ endUs, bytes }) => [endUs, ...bytes])).toEqual([
      [8e6, 8],
      [6e6, 6],
    ]);
    const reader = StoreReader.open(folder);
    expect([...reader.notes("a").keys()]).toEqual(["stays"]);
    reader.close();
  });
});

test("an output reads on from the disk into memory with no seam", async () => {
  await withStore(await filledFolder(30), async (store) => {
    for (let counter = 30; counter < 40; counter++)
      store.addDelivery(delivery(counter, { sensor: counter % 2 }));
    await store.flush();
    const counters = async (...query) => (await store.after(...query)).map(({ message }) => message.counter);
    expect(await counters(27, 6)).toEqual([27, 28, 29, 30, 31, 32]);
    expect(await counters(28, 99, 1)).toEqual([28, 29, 31, 33, 35, 37, 39]);
    expect(await counters(40, 9)).toEqual([]);
  });
});

test("an output passes over a damaged page of a store too large to have been checked", async () => {
  const folder = await filledFolder(300);
  const leaf = (column) =>
    valueIn(
      folder,
      `SELECT ${column} FROM dbstat WHERE name = 'messages' AND pagetype = 'leaf' LIMIT 1 OFFSET 2`,
    );
  const [page, count] = [leaf("pageno"), leaf("ncell")];
  const path = join(folder, "xorelay.db");
  writeFileSync(path, readFileSync(path).fill(0, (page - 1) * 4096, page * 4096));
  const [thread, log] = [new SqlThread(folder), jest.fn()];
  const found = await new Feed(thread, jest.fn(), 300, log).after(0, 1000);
  await thread.close();
  // SQLite looks one row ahead, so the last before the page may go with it.
  expect([count, count + 1]).toContain(300 - found.length);
  expect([found.at(-1).rowId, log.mock.calls.length]).toEqual([300, 1]);
});
