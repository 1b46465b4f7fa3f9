import { copyFileSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import fc from "fast-check";
import { exportText } from "../../../gateway/outputs/export.js";
import { REMEMBERED_COUNTERS } from "../../../gateway/security/counter-window.js";
import { restore } from "../../../gateway/store/restore.js";
import { runCli, scratchFolder } from "../../support/cli.js";
import { essentials, jsonLines, stored } from "../../support/gateway.js";
import { delivery, filledFolder, NETWORK, withStore } from "../../support/store.js";

const COUNT = 2000;
const PAGE = 4096;
/** Its legend is longer than a page. */
const NAMED = {
  ...NETWORK,
  sensors: Array.from({ length: 400 }, (_, id) => ({ id, name: `the probe in row ${id}` })),
  fields: [{ name: "temperature", type: "i16", scale: 0.1, unit: "°C" }],
};

let sound, whole, pages;
beforeAll(async () => {
  const folder = await filledFolder(COUNT, NAMED);
  whole = stored(folder);
  sound = join(folder, "xorelay.db");
  // SQLite's own account of what each page holds.
  const db = new Sqlite(sound, { readonly: true });
  pages = db.prepare("SELECT name, pageno, pagetype, ncell FROM dbstat").all();
  db.close();
});

const isLeaf = ({ name, pagetype }) => name === "messages" && pagetype === "leaf";
const pageOf = (name, pagetype = "leaf") =>
  pages.find((page) => page.name === name && page.pagetype === pagetype);
const zero = (page) => (bytes) => bytes.fill(0, (page.pageno - 1) * PAGE, page.pageno * PAGE);

function spoilt(spoil) {
  const folder = scratchFolder();
  writeFileSync(join(folder, "xorelay.db"), spoil(readFileSync(sound)));
  return folder;
}

function exported(folder, filter = {}) {
  let problem;
  const text = [...exportText(folder, "jsonl", filter, { onProblem: (found) => (problem = found) })].join("");
  return { records: jsonLines(text), problem };
}

test("the command gives all but one zeroed page of 2,000 messages, says what is missing, and changes nothing", async () => {
  const leaves = pages.filter(isLeaf);
  const first = leaves.slice(0, 20).reduce((sum, { ncell }) => sum + ncell, 0);
  const { ncell } = leaves[20];
  const folder = spoilt(zero(leaves[20]));
  const before = readFileSync(join(folder, "xorelay.db"));
  const { code, stdout, stderr } = await runCli(["export", "--data", folder]);
  expect(jsonLines(stdout)).toEqual(whole.toSpliced(first, ncell));
  expect(stderr).toContain(`${ncell} messages could not be read`);
  expect(stderr).toContain(`between ${whole[first - 1].sentAt} and ${whole[first + ncell].sentAt}`);
  expect(code).toBe(1);
  expect(readFileSync(join(folder, "xorelay.db")).equals(before)).toBe(true);
});

test.each([
  ["the header and schema", "sqlite_schema", undefined],
  ["the root of the messages", "messages", "internal"],
  ["the index by time", "messages_by_time", "leaf"],
  ["the state", "state", "leaf"],
])("a zeroed page of %s costs no message", (_, name, type) => {
  const folder = spoilt(zero(type ? pageOf(name, type) : { pageno: 1 }));
  expect(exported(folder)).toMatchObject({ records: whole, problem: { isComplete: true } });
  expect(exported(folder, { fromMs: 5, toMs: 9, sensors: [1] }).records).toEqual(whole.slice(5, 9));
});

test("without its legend a message still has its id and payload", () => {
  const { records, problem } = exported(spoilt(zero(pageOf("legends"))));
  expect(records.map(({ id, payload }) => [id, payload])).toEqual(
    whole.map(({ id, payload }) => [id, payload]),
  );
  expect(problem.lines.at(-1)).toMatch(/--current-fields/);
});

test.each([
  ["the first messages", () => pages.find(isLeaf), /between the start and/],
  ["the last messages", () => pages.findLast(isLeaf), /and the end/],
])("the loss of %s is counted too", (_, find, words) => {
  const { records, problem } = exported(spoilt(zero(find())));
  expect(records).toHaveLength(COUNT - find().ncell);
  expect(problem.lines).toEqual([
    expect.stringContaining(`${find().ncell} messages could not`),
    expect.stringMatching(words),
  ]);
});

test("a file that was cut short gives its start", () => {
  const folder = spoilt((bytes) => bytes);
  truncateSync(join(folder, "xorelay.db"), 40 * PAGE);
  const kept = pages
    .filter((page) => isLeaf(page) && page.pageno <= 40)
    .reduce((sum, { ncell }) => sum + ncell, 0);
  const { records, problem } = exported(folder);
  expect(records).toEqual(whole.slice(0, kept));
  expect(problem.lines[0]).toContain(`${COUNT - kept} messages could not be read`);
});

test("whichever sector is lost, no message comes out wrong and none goes missing unsaid", () => {
  const byId = new Map(whole.map((record) => [record.id, JSON.stringify(record)]));
  const sectors = fc.tuple(fc.constantFrom(...pages.filter(isLeaf)), fc.nat(7), fc.constantFrom(0, 0xff));
  fc.assert(
    fc.property(sectors, ([{ pageno, ncell }, sector, byte]) => {
      const at = (pageno - 1) * PAGE + 512 * sector;
      const { records, problem } = exported(spoilt((bytes) => bytes.fill(byte, at, at + 512)));
      expect(records.filter((record) => byId.get(record.id) !== JSON.stringify(record))).toEqual([]);
      expect(records.length).toBeGreaterThanOrEqual(COUNT - ncell);
      if (records.length < COUNT) expect(problem.lines[0]).toContain(` ${COUNT - records.length} messages`);
    }),
    { seed: 1, numRuns: 12 },
  );
});

test("what is only in the log is read too, even if the database has gone", async () => {
  const [live, copy] = [await filledFolder(0), scratchFolder()];
  await withStore(live, async (store) => {
    for (let counter = 0; counter < 100; counter++) store.addDelivery(delivery(counter));
    await store.flush();
    for (const name of ["xorelay.db", "xorelay.db-wal"]) copyFileSync(join(live, name), join(copy, name));
  });
  rmSync(join(copy, "xorelay.db"));
  expect(essentials(exported(copy).records)).toEqual(essentials(stored(live)));
});

test("a store that another program keeps to itself is still exported", () => {
  const folder = spoilt((bytes) => bytes);
  const db = new Sqlite(join(folder, "xorelay.db"));
  db.exec("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE");
  expect(exported(folder)).toEqual({ records: whole, problem: undefined });
  db.close();
});

test.each([
  ["a page of messages", () => pages.filter(isLeaf)[20], true],
  ["the counters", () => pageOf("counter_log", "leaf"), false],
  ["the header", () => ({ pageno: 1 }), false],
])("with no backup, restore rebuilds a store that has lost %s", async (_, find, isLossy) => {
  const folder = spoilt(zero(find()));
  const { records } = exported(folder);
  expect(restore(folder, {})).toMatchObject({ lost: isLossy ? find().ncell : 0, hasGaps: false });
  expect(exported(folder)).toEqual({ records, problem: undefined });
  await withStore(folder, ({ history, lastRowId }) => {
    expect(lastRowId).toBe(COUNT);
    expect(history.counters("sensor", 1).floor).toBe(COUNT - 1 - REMEMBERED_COUNTERS);
  });
});
