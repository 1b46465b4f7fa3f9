import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { readCapture } from "../../../gateway/capture/reader.js";
import { eventually, runCli, scratchFolder } from "../../support/cli.js";
import {
  CAPTURED,
  essentials,
  EXPECTED,
  framesOf,
  paperNetwork,
  pushData,
  secureSite,
  send,
  serve,
  startGateway,
  stored,
} from "../../support/gateway.js";

const PAPER = ["--framing", "paper", "--listen", "127.0.0.1:0", "--json"];

test("a real forwarder's datagrams give exactly the expected messages, and no file is needed or written", async () => {
  const cwd = scratchFolder();
  const gateway = await startGateway(PAPER, { cwd });
  await send(gateway.port, CAPTURED);
  gateway.child.kill("SIGTERM");
  const { code, stderr } = await gateway.ended;
  expect(essentials(gateway.records())).toEqual(EXPECTED);
  expect(code).toBe(0);
  expect(stderr).toMatch(
    /^xorelay: listening .*\n(xorelay: dropped a frame as .*\n)+xorelay: stopped; dropped: bad-crc \d+.*\n$/,
  );
  expect(readdirSync(cwd)).toEqual([]);
});

test("kill -9 loses nothing that was printed, and the same datagrams again store nothing twice", async () => {
  const data = scratchFolder();
  const first = await startGateway([...PAPER, "--data", data]);
  await send(first.port, CAPTURED.slice(0, 250));
  await eventually(() => first.records().length > 0);
  await send(first.port, CAPTURED.slice(250, 300));
  first.child.kill("SIGKILL");
  await first.ended;
  const survivors = stored(data);
  expect(survivors.slice(0, first.records().length)).toEqual(first.records());

  const second = await startGateway([...PAPER, "--data", data]);
  await send(second.port, CAPTURED);
  second.child.kill("SIGINT");
  expect((await second.ended).code).toBe(0);
  expect(stored(data)).toEqual([...survivors, ...second.records()]);
  expect(essentials(stored(data))).toEqual(EXPECTED);
});

test("a network file gives everything, and a person gets names and values", async () => {
  const site = secureSite();
  const cwd = dirname(site.file);
  const gateway = await startGateway(["--capture", "air.cbor", "--http", "0"], { cwd });
  await send(gateway.port, [pushData(1e6, site.direct(1, 0)), pushData(2e6, site.sum(0, [1, 0], [2, 0]))]);
  expect((await fetch(`${/http:\S+/.exec(gateway.output.stderr)}health`)).status).toBe(200);
  gateway.child.kill("SIGTERM");
  const { stdout } = await gateway.ended;
  expect(stdout).toMatch(/sensor 1 \(north\) +seq 0 +direct -101 dBm +temperature -0.1 °C\n/);
  expect(stdout).toMatch(/sensor 2 +seq 0 +via relay 0 +temperature -0.2 °C\n$/);
  expect(stored(site.data)).toHaveLength(2);
  const times = [];
  for await (const { tmst } of readCapture(join(cwd, "air.cbor"))) times.push(tmst);
  expect(times).toEqual([1e6, 2e6]);
});

test("a busy port is a one-line error", async () => {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  const result = await runCli(["gateway", "--framing", "paper", "--listen", `${socket.address().port}`]);
  socket.close();
  expect(result).toEqual({
    code: 1,
    stdout: "",
    stderr: expect.stringMatching(/^xorelay: .*already in use\n$/),
  });
});

test("a second gateway on the folder is refused, and the first goes on", async () => {
  const dataFolder = scratchFolder();
  const first = await serve(paperNetwork({ dataFolder }));
  const second = await runCli(["gateway", ...PAPER, "--data", dataFolder]);
  expect(second).toMatchObject({ code: 1, stderr: expect.stringMatching(/^xorelay: another gateway .*\n$/) });
  await first.send(...CAPTURED);
  await first.service.close();
  expect(stored(dataFolder)).toHaveLength(EXPECTED.length);
});

test("a reader that leaves ends the gateway with its store closed", async () => {
  const data = scratchFolder();
  const gateway = await startGateway([...PAPER, "--data", data]);
  gateway.child.stdout.destroy();
  await send(gateway.port, [pushData(1, framesOf(paperNetwork()).direct(1, 0))]);
  expect(await gateway.ended).toMatchObject({ code: 0, stderr: expect.stringContaining("stopped") });
  expect(stored(data)).toHaveLength(1);
});

test("a clock that is 14 days behind and is then put right costs no message, then or after a restart", async () => {
  const site = secureSite();
  const behind = `const now = Date.now; Date.now = () => now() - 14 * 864e5;
    process.on("SIGUSR2", () => { Date.now = now; console.error("stepped"); });`;
  const NODE_OPTIONS = `--import=data:text/javascript,${encodeURIComponent(behind)}`;
  const args = ["--network", site.file, "--json", "--retention-days", "7"];
  const frames = (...counters) => counters.map((n) => pushData((n + 1) * 1e5, site.direct(1, n)));
  const first = await startGateway(args, { env: { ...process.env, NODE_OPTIONS } });
  await send(first.port, frames(0, 1, 2, 3, 4));
  await eventually(() => first.records().length === 5);
  first.child.kill("SIGUSR2");
  await eventually(() => first.output.stderr.includes("stepped\n"));
  await send(first.port, frames(5));
  first.child.kill("SIGTERM");
  await first.ended;

  // Retention has its first round as a gateway starts.
  const second = await startGateway(args);
  await send(second.port, frames(6));
  await eventually(() => second.records().length === 1);
  second.child.kill("SIGTERM");
  await second.ended;
  const daysOld = ({ receivedAt }) => Math.round((Date.now() - Date.parse(receivedAt)) / 864e5);
  expect(stored(site.data).map(daysOld)).toEqual([14, 14, 14, 14, 14, 0, 0]);
});
