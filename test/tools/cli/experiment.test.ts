import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "csv-parse/sync";
import { Field } from "../../../tools/simulator/field.js";
import { runForwarders, VirtualForwarder } from "../../../tools/simulator/virtual-forwarder.js";
import { eventually, runCli, scratchFolder, startCli } from "../../support/cli.js";
import { portOf, secureSite, stored } from "../../support/gateway.js";

const rowsIn = (cwd, name) => parse(readFileSync(join(cwd, name)), { columns: true, cast: true });

test("over UDP, an experiment outlasts Ctrl-C and kill -9, and leaves the nodes as it found them", async () => {
  const site = secureSite({ settings: 'protocol = "single"\ninterval_s = 10\nbeacon_period_s = 20' });
  const cwd = dirname(site.file);
  const field = new Field({ network: site.network, keys: site.keys, seed: 1 });
  const protocolOfRelay = () => field.relays[0].running.node.status().protocol;
  const flags = "experiment --protocol none,immediate --duration 8min --block 2min --csv run.csv".split(" ");

  /** Runs the command beside the field, and sends the signal once it has said that. */
  async function run(signal?, words?) {
    const cli = startCli(flags, { cwd });
    const forwarder = new VirtualForwarder(field.concentrators[0], {
      host: "127.0.0.1",
      port: await portOf(cli),
    });
    const end = new AbortController();
    const running = runForwarders(field.time, [forwarder], {
      untilUs: Infinity,
      speed: 120,
      signal: end.signal,
    });
    if (signal) {
      await eventually(() => words.test(cli.output.stderr) && protocolOfRelay() !== "single");
      cli.child.kill(signal);
    }
    const result = await cli.ended;
    end.abort();
    await running;
    forwarder.close();
    return result;
  }

  const interrupted = await run("SIGINT", /block 2 of 4/);
  expect(interrupted).toMatchObject({ code: 0, stdout: expect.stringMatching(/in [12] of 4 blocks/) });
  expect(protocolOfRelay()).toBe("single");

  const killed = await run("SIGKILL", /block 4 of 4/);
  expect(killed.stderr).toMatch(/resuming experiment 1 after [12] of its 4 blocks/);
  expect(protocolOfRelay()).not.toBe("single");

  const finished = await run();
  expect(finished.stderr).toMatch(/resuming experiment 1 after [23] of its 4 blocks/);
  expect(finished).toMatchObject({ code: 0, stdout: expect.stringContaining("8 min in 4 blocks") });
  expect(protocolOfRelay()).toBe("single");
  const rows = rowsIn(cwd, "run.csv");
  expect(rows.map((row) => [row.protocol, row.blocks + row.blocks_left_out, row.sent > 20])).toEqual([
    ["none", 2, true],
    ["immediate", 2, true],
  ]);
  const names = stored(site.data).map(({ sensor, counter }) => `${sensor}/${counter}`);
  expect(new Set(names).size).toBe(names.length);
  expect(names.length).toBeGreaterThan(rows[0].sent + rows[1].sent);

  const again = await runCli(["experiment", "--report", "--csv", "again.csv"], { cwd });
  expect(again.stdout).toBe(finished.stdout);
  expect(rowsIn(cwd, "again.csv")).toEqual(rows);
}, 120_000);

test("with no network file, --virtual takes the field preset, and its store gives the same results and a picture", async () => {
  const cwd = scratchFolder();
  const run = await runCli(
    "experiment --virtual --protocol none,single --duration 1h --seed 3 --conditions blocked --data store".split(
      " ",
    ),
    { cwd },
  );
  expect(run.stdout).toMatch(/^Simulated field of 20 sensors and 1 relay: 60 min/);
  const again = await runCli("experiment --report --data store --csv a.csv --plot a.svg".split(" "), { cwd });
  expect(again.stdout).toBe(run.stdout);
  const [none, single] = rowsIn(cwd, "a.csv");
  expect(none).toMatchObject({
    protocol: "none",
    mlr: none.direct_loss,
    seed: 3,
    command: expect.stringContaining("blocked"),
  });
  expect(single.mlr).toBeLessThan(single.direct_loss);
  expect(single.rdc).toBeCloseTo(0.034, 2);
  expect(readFileSync(join(cwd, "a.svg"), "utf8")).toContain(">single, window 11<");
});
