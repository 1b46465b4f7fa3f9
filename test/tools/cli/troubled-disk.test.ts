import { execFileSync } from "node:child_process";
import { copyFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import Sqlite from "better-sqlite3";
import { eventually, ROOT, scratchFolder } from "../../support/cli.js";
import { pushData, secureSite, send, startGateway, stored } from "../../support/gateway.js";
import { findProgram, needs } from "../../support/needs.js";
import { valueIn, withStore } from "../../support/store.js";

const COUNT = 17;
const ALL = Array.from({ length: COUNT }, (_, index) => 1 + index);

/** The real gateway on a store that is there already. `prepare` runs before it starts. */
async function start(prepare = () => undefined, env = {}) {
  const site = secureSite();
  await withStore(site.data, () => undefined, site.network);
  const path = join(site.data, "xorelay.db");
  const prepared = prepare(path);
  const gateway = await startGateway(["--json", "--http", "0"], {
    cwd: dirname(site.file),
    env: { ...process.env, ...env },
  });
  return {
    ...gateway,
    site,
    path,
    prepared,
    // Each is sent only once the one before it has been acknowledged.
    sendAll: () =>
      send(
        gateway.port,
        ALL.map((n) => pushData(n * 1e5, site.direct(1, n))),
      ),
    logged: (pattern) => eventually(() => pattern.test(gateway.output.stderr)),
    health: () => fetch(`${/http:\S+/.exec(gateway.output.stderr)}health`),
    async expectAll() {
      await eventually(() => gateway.records().length === COUNT);
      gateway.child.kill("SIGTERM");
      expect((await gateway.ended).code).toBe(0);
      expect(gateway.records().map(({ counter }) => counter)).toEqual(ALL);
      expect(stored(site.data).slice(-COUNT)).toEqual(gateway.records());
    },
  };
}

test.concurrent("another program's write lock of 8 s costs no message, and health names it", async () => {
  const gateway = await start();
  const other = new Sqlite(gateway.path).exec("BEGIN IMMEDIATE");
  const held = sleep(8000);
  await gateway.sendAll();
  await gateway.logged(/another program has locked its database/);
  const health = await gateway.health();
  expect([health.status, await health.text()]).toEqual([503, expect.stringContaining("another program")]);
  await held;
  expect(gateway.records()).toEqual([]);
  other.close();
  await gateway.logged(/taking messages again; none had to be given up/);
  expect(await (await gateway.health()).text()).not.toContain("another program");
  await gateway.expectAll();
});

test.concurrent("it starts on a locked store of release 1, and a stop waits for the lock to go", async () => {
  const gateway = await start((path) => {
    copyFileSync(join(ROOT, "test/fixtures/store-v1.db"), path);
    return new Sqlite(path).exec("BEGIN IMMEDIATE");
  });
  await gateway.sendAll();
  gateway.child.kill("SIGTERM");
  await gateway.logged(/another program/);
  gateway.prepared.close();
  await gateway.expectAll();
  expect([valueIn(gateway.site.data, "PRAGMA user_version"), stored(gateway.site.data).length]).toEqual([
    2,
    2 + COUNT,
  ]);
});

test.concurrent("frames wait for a store that cannot even be read at the start", async () => {
  const gateway = await start((path) =>
    new Sqlite(path).exec("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE"),
  );
  await gateway.sendAll();
  gateway.prepared.close();
  await gateway.expectAll();
});

needs(process.platform === "linux" && findProgram("cc"), "install a C compiler, on Linux").describe(
  "a disk",
  () => {
    let library;
    function faults() {
      if (!library) {
        library = join(scratchFolder(), "disk-faults.so");
        execFileSync("cc", [
          "-shared",
          "-fPIC",
          "-o",
          library,
          join(ROOT, "test/support/disk-faults.c"),
          "-ldl",
        ]);
      }
      const folder = scratchFolder();
      return { LD_PRELOAD: library, DISK_FULL: join(folder, "full"), DISK_STALLED: join(folder, "stalled") };
    }

    test.concurrent(
      "whose sync hangs holds up no acknowledgement, and nothing is printed before it",
      async () => {
        const env = faults();
        const gateway = await start(undefined, env);
        writeFileSync(env.DISK_STALLED, "");
        await gateway.sendAll();
        await sleep(300);
        await gateway.sendAll();
        expect([(await gateway.health()).status, gateway.records()]).toEqual([200, []]);
        rmSync(env.DISK_STALLED);
        await gateway.expectAll();
      },
    );

    test.concurrent.each([
      ["while it runs", false],
      ["before it starts", true],
    ])("that fills up %s and is then freed costs no message", async (_, isFullAtStart) => {
      const env = faults();
      const fill = () => writeFileSync(env.DISK_FULL, "");
      const gateway = await start(isFullAtStart ? fill : undefined, env);
      fill();
      await gateway.sendAll();
      await gateway.logged(/the disk is full/);
      expect(gateway.records()).toEqual([]);
      rmSync(env.DISK_FULL);
      await gateway.expectAll();
    });
  },
);
