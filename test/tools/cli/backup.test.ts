import { copyFileSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Sqlite from "better-sqlite3";
import { backUp } from "../../../gateway/store/backup.js";
import { restore } from "../../../gateway/store/restore.js";
import { eventually, ROOT, runCli, scratchFolder } from "../../support/cli.js";
import { pushData, secureSite, send, serve, startGateway, stored } from "../../support/gateway.js";
import { delivery, filledFolder, NETWORK, withStore } from "../../support/store.js";

const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);
const framesOf = (site, counters) => counters.map((n) => pushData((n + 1) * 1e6, site.direct(1, n)));
const countersIn = (folder) => stored(folder).map(({ counter }) => counter);
const databaseIn = (folder) => join(folder, "xorelay.db");

/** One life of the gateway. Gives the counters that it delivered. */
async function live(site, counters) {
  const { service, send, records } = await serve(site.network);
  await send(...framesOf(site, counters));
  await service.close();
  return records.map(({ counter }) => counter);
}

test("a running gateway is backed up, and after a kill and a restore it refuses every frame that it has had", async () => {
  const site = secureSite();
  const cwd = dirname(site.file);
  const gateway = await startGateway(["--json"], { cwd });
  const deliver = async (from, to) => {
    await send(gateway.port, framesOf(site, range(from, to)));
    await eventually(() => gateway.records().length === to);
  };
  await deliver(0, 5);
  expect(await runCli(["backup", "copy.db"], { cwd })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining(" 5 "),
  });
  await deliver(5, 9);
  expect(() => restore(site.data, { backup: join(cwd, "copy.db") })).toThrow(/gateway is using/);
  gateway.child.kill("SIGKILL");
  await gateway.ended;
  const timeOf = ({ history, clockMark }) => [history.tracks[0].timeUs, clockMark.steadyUs];
  const atBackup = scratchFolder();
  copyFileSync(join(cwd, "copy.db"), databaseIn(atBackup));
  const before = await withStore(atBackup, timeOf, site.network);

  const { code, stdout } = await runCli(["restore", "copy.db"], { cwd });
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/9 messages.*\n4 of them are newer.*\nThe old files/),
  ]);
  expect(stored(site.data)).toEqual(gateway.records());
  const after = await withStore(site.data, timeOf, site.network);
  expect([after[0] - before[0], after[1] > before[1]]).toEqual([4e6, true]);
  expect(await live(site, range(0, 11))).toEqual([9, 10]);
});

test("with the store gone, a node's first new frame shuts out all that it sent since the backup, for good", async () => {
  const site = secureSite();
  const backup = join(scratchFolder(), "copy.db");
  await live(site, [0, 1]);
  backUp(site.data, backup);
  await live(site, [2, 3, 4, 5]);
  rmSync(site.data, { recursive: true });
  expect(restore(site.data, { backup })).toMatchObject({ messages: 2, hasGaps: true });
  expect(await live(site, [1, 6, 2, 3, 8])).toEqual([6, 8]);
  expect(await live(site, [4, 5, 7])).toEqual([7]);
});

test("a store that was started afresh after a loss is added to the backup", async () => {
  const site = secureSite();
  const backup = join(scratchFolder(), "copy.db");
  await live(site, [0, 1]);
  backUp(site.data, backup);
  rmSync(site.data, { recursive: true });
  await live(site, [5, 6]);
  restore(site.data, { backup });
  expect(await live(site, range(0, 8))).toEqual([7]);
  expect(countersIn(site.data)).toEqual([0, 1, 5, 6, 7]);
});

test("a backup of release 1 is restored", async () => {
  const [backup, folder] = [databaseIn(scratchFolder()), scratchFolder()];
  copyFileSync(join(ROOT, "test/fixtures/store-v1.db"), backup);
  expect(backUp(dirname(backup), join(folder, "copy.db"))).toBe(2);
  restore(folder, { backup });
  expect(stored(folder)).toEqual(stored(backup));
});

test("a wrong file is refused by name, and nothing changes", async () => {
  const [folder, other] = [await filledFolder(3), scratchFolder()];
  const [notes, foreign] = [join(other, "notes.txt"), join(other, "foreign.db")];
  writeFileSync(notes, "not a database, but long enough to be taken for one".repeat(9));
  backUp(await filledFolder(1, { ...NETWORK, settings: { ...NETWORK.settings, networkId: 6 } }), foreign);
  const before = readFileSync(databaseIn(folder));
  expect(() => backUp(folder, notes)).toThrow(/no backup of a store/);
  expect(() => backUp(folder, databaseIn(folder))).toThrow(/the store itself uses/);
  expect(() => backUp(folder, other)).toThrow(/is a folder/);
  expect(() => backUp(folder, join(other, "none", "copy.db"))).toThrow(/there is no folder/);
  expect(() => restore(folder, { backup: join(other, "none.db") })).toThrow(/there is no backup/);
  expect(() => restore(folder, { backup: notes })).toThrow(/notes.txt is no sound backup/);
  expect(() => restore(folder, { backup: foreign })).toThrow(/id 6, and this is .* id 5/);
  expect(readFileSync(databaseIn(folder)).equals(before)).toBe(true);
  expect(readdirSync(folder).filter((name) => /restoring|replaced/.test(name))).toEqual([]);
});

describe("a backup copied by hand beside the log of a killed gateway", () => {
  test("starts the real gateway, which names the log", async () => {
    const site = secureSite();
    const cwd = dirname(site.file);
    await live(site, [0, 1]);
    copyFileSync(databaseIn(site.data), join(cwd, "copy.db"));
    await live(site, range(2, 200));
    const killed = await startGateway(["--json"], { cwd });
    await send(killed.port, framesOf(site, [200]));
    await eventually(() => killed.records().length === 1);
    killed.child.kill("SIGKILL");
    await killed.ended;
    copyFileSync(join(cwd, "copy.db"), databaseIn(site.data));
    expect(countersIn(site.data)).toEqual([0, 1]);

    const gateway = await startGateway(["--json"], { cwd });
    await send(gateway.port, framesOf(site, [201, 199]));
    gateway.child.kill("SIGTERM");
    expect(await gateway.ended).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/xorelay.db-wal was left/),
    });
    expect(countersIn(site.data)).toEqual([0, 1, 201]);
  });

  const bySqlite = (folder, file) => {
    const db = new Sqlite(databaseIn(folder), { readonly: true });
    return db.backup(file).finally(() => db.close());
  };

  // A few messages fit in one page, so that no check of SQLite's could tell the mixture from a sound store.
  test.each([
    ["our own backup", backUp, false, 2],
    ["SQLite's, from before the log began", bySqlite, true, 2],
    ["SQLite's, from while the log was written, which the log then completes", bySqlite, false, 6],
  ])("%s", async (_, copy, isLogNewer, count) => {
    const [folder, crashed] = [await filledFolder(0), scratchFolder()];
    const add = (store, ...counters) => {
      for (const counter of counters) store.addDelivery(delivery(counter));
      return store.flush();
    };
    await withStore(folder, async (store) => {
      await add(store, 0, 1);
      await copy(folder, databaseIn(crashed));
      await add(store, 2, 3);
      if (isLogNewer) new Sqlite(databaseIn(folder)).exec("PRAGMA wal_checkpoint(TRUNCATE)").close();
      await add(store, 4, 5);
      copyFileSync(`${databaseIn(folder)}-wal`, `${databaseIn(crashed)}-wal`);
    });
    expect(await withStore(crashed, ({ lastRowId }) => lastRowId)).toBe(count);
    expect(existsSync(`${databaseIn(crashed)}-wal.stale`)).toBe(count === 2);
    expect(countersIn(crashed)).toEqual(range(0, count));
  });
});
