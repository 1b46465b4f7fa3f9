import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { fileURLToPath } from "node:url";
import { TYPE } from "../../gateway/forwarder/protocol.js";
import { loadNetwork } from "../../gateway/network/network-file.js";
import type { Network } from "../../gateway/network/network.js";
import { createKeysFile } from "../../gateway/network/keys-file.js";
import { createKeys } from "../../gateway/network/keys.js";
import { chartOf } from "../../gateway/store/chart.js";
import { Store } from "../../gateway/store/store.js";
import { connectGateway } from "../../tools/simulator/connect.js";
import { Field } from "../../tools/simulator/field.js";
import { forwarderDatagram, toRxpk } from "../../tools/simulator/virtual-forwarder.js";
import { report } from "./report.js";
import type { Usage } from "./usage-probe.js";

const FRAMES = 100_000;
const SENSORS = 200;
const HISTORY_MESSAGES = 100_000;
/** Datagrams under way at once. The socket's buffer holds them all, so none is lost. */
const WINDOW = 64;
const MIN_FRAMES_PER_S = 5000;
const MAX_MB = 150;
const MAX_COST_RATIO = 1.3;
const MONTH_MS = 30 * 86_400_000;
const MAX_CHART_MS = 1000;
const MAX_STALL_MS = 50;
const PATIENCE_MS = 300_000;

const scratch = mkdtempSync(join(tmpdir(), "xorelay-bench-"));
process.on("exit", () => rmSync(scratch, { recursive: true }));

interface Traffic {
  readonly networkFile: string;
  readonly network: Network;
  readonly datagrams: readonly Buffer[];
  /** What a receiver with no UDP and no store makes of them. */
  readonly messages: number;
}

interface Result extends Usage {
  readonly framesPerS: number;
  readonly lines: number;
}

/** Secure sensors and a sliding relay, one frame a datagram. The load on the air is the same at any size. */
function record(sensorCount: number): Traffic {
  const networkFile = join(mkdtempSync(join(scratch, "network-")), "network.toml");
  writeFileSync(
    networkFile,
    `version = 1
    region = "EU868"
    network_id = 1
    protocol = "sliding"
    interval_s = ${sensorCount}
    access = "aloha"
    beacon_period_s = 0
    sensors = [{ id = "1-${sensorCount}" }]
    relays = [{ id = 0 }]
    fields = [{ name = "temperature", type = "i16", scale = 0.1, unit = "°C" }]
    service = { listen = "127.0.0.1:0", http = "127.0.0.1:0", retention_days = 365 }`,
  );
  const network = loadNetwork(networkFile);
  // The made-up history has generation 0 to itself.
  const fresh = createKeys(network);
  const keys = {
    ...fresh,
    sensors: new Map([...fresh.sensors].map(([id, { key }]) => [id, { key, generation: 1 }])),
  };
  createKeysFile(network.keysFile as string, keys);
  const field = new Field({ network, keys, seed: 1 });
  const [concentrator] = field.concentrators;
  const { receiver } = connectGateway(field);
  const datagrams: Buffer[] = [];
  let messages = 0;
  receiver.on("delivery", () => messages++);
  concentrator.onReception = (reception) => {
    // The real forwarder does not report a bad CRC by default, and it would be cheap work.
    if (reception.crc !== "good" || datagrams.length === FRAMES) return;
    receiver.receive(reception);
    datagrams.push(forwarderDatagram(TYPE.pushData, 0, concentrator.eui, { rxpk: [toRxpk(reception)] }));
  };
  while (datagrams.length < FRAMES) field.time.runUntil(field.time.nowUs + 60e6);
  return { networkFile, network, datagrams, messages };
}

async function fill(folder: string, network: Network, count: number, stepMs = 1000): Promise<void> {
  const store = Store.open(folder, network);
  const [payload, body] = [Buffer.alloc(10), Buffer.alloc(14)];
  for (let i = 0, sentAtMs = Date.now() - stepMs * count; i < count; i++, sentAtMs += stepMs) {
    // Left to itself the store commits on a timer, which cannot fire in this loop.
    if (i % 10_000 === 0) await store.flush();
    const counter = Math.floor(i / network.sensors.length);
    const name = { sensor: 1 + (i % network.sensors.length), seq: counter % 4096, via: "direct" } as const;
    store.addDelivery({
      message: {
        ...name,
        counter,
        payload,
        sentAtMs,
        sentAtErrorMs: 0,
        receivedAtMs: sentAtMs,
        forwarder: "",
      },
      decoded: { ...name, body, earliestUs: -1e9, latestUs: -1e9 },
    });
  }
  await store.close();
}

/** The time runs until the server has exited, so it covers the last commit and the last line. */
async function measure(script: string, args: string[], datagrams: readonly Buffer[]): Promise<Result> {
  const [probe, main] = ["usage-probe.js", script].map((name) => new URL(name, import.meta.url));
  const server = spawn(process.execPath, ["--import", probe.href, fileURLToPath(main), ...args], {
    timeout: PATIENCE_MS,
  });
  const socket = createSocket("udp4");
  let [log, port, startMs, sent, acknowledged, lines] = ["", 0, 0, 0, 0, 0];
  const sendNext = (): void => socket.send(datagrams[sent++], port, "127.0.0.1");
  server.stdout.on("data", (chunk: Buffer) => (lines += chunk.toString("latin1").split("\n").length - 1));
  server.stderr.on("data", (chunk: Buffer) => {
    log += chunk.toString();
    port = Number(/UDP 127\.0\.0\.1:(\d+)\n/.exec(log)?.[1]);
    if (!port || sent > 0) return;
    server.kill("SIGUSR2");
    startMs = performance.now();
    while (sent < WINDOW) sendNext();
  });
  socket.on("message", () => {
    if (sent < datagrams.length) sendNext();
    if (++acknowledged === datagrams.length) server.kill("SIGTERM");
  });
  const [code] = await once(server, "close");
  const framesPerS = (1000 * datagrams.length) / (performance.now() - startMs);
  socket.close();
  if (code !== 0 || acknowledged < datagrams.length) throw new Error(`${script} failed:\n${log}`);
  return { ...(JSON.parse(log.slice(log.lastIndexOf("{"))) as Usage), framesPerS, lines };
}

async function measureGateway(
  { networkFile, network, datagrams, messages }: Traffic,
  history: number,
): Promise<Result> {
  const data = mkdtempSync(join(scratch, "data-"));
  await fill(data, network, history);
  const args = ["gateway", "--network", networkFile, "--data", data, "--json"];
  const result = await measure("../../../dist/tools/cli/main.js", args, datagrams);
  if (result.lines !== messages)
    throw new Error(`the gateway printed ${result.lines} of ${messages} messages`);
  return result;
}

/** A million messages in a month from 20 sensors, of which a chart reads one's 50,000. */
async function measureChart(network: Network): Promise<void> {
  const data = mkdtempSync(join(scratch, "data-"));
  await fill(data, { ...network, sensors: network.sensors.slice(0, 20) }, 1e6, MONTH_MS / 1e6);
  const store = Store.open(data, network);
  await store.flush();
  const stalls = monitorEventLoopDelay({ resolution: 1 });
  stalls.enable();
  const [startMs, toMs] = [performance.now(), Date.now()];
  const { fields } = await chartOf(store, {
    sensor: 7,
    fromMs: toMs - MONTH_MS,
    toMs,
    fields: network.fields,
  });
  const [tookMs, stallMs] = [performance.now() - startMs, stalls.max / 1e6];
  await store.close();
  if (fields[0].points.length < 300) throw new Error("the chart lacks points");
  const name = "a month's chart at a million messages";
  report(name, `${Math.round(tookMs)} ms`, `under ${MAX_CHART_MS} ms`, tookMs < MAX_CHART_MS);
  report(
    "its longest stall",
    `${Math.round(stallMs)} ms`,
    `under ${MAX_STALL_MS} ms`,
    stallMs < MAX_STALL_MS,
  );
}

function describe({ framesPerS, cpuUs }: Result): string {
  return `${Math.round(framesPerS)} frames/s, ${(cpuUs / FRAMES).toFixed(1)} µs of CPU a frame`;
}

console.log(
  `xorelay gateway: ${FRAMES} secure frames over loopback UDP, decoded, stored, printed and on the live page`,
);
const traffic = record(SENSORS);
console.log(`     bare UDP-and-JSON loop: ${describe(await measure("bare-loop.js", [], traffic.datagrams))}`);
const base = await measureGateway(traffic, HISTORY_MESSAGES);
const larger = {
  "ten times the history": await measureGateway(traffic, 10 * HISTORY_MESSAGES),
  "ten times the sensors": await measureGateway(record(10 * SENSORS), HISTORY_MESSAGES),
};
const all = { [`${SENSORS} sensors, ${HISTORY_MESSAGES} messages of history`]: base, ...larger };
for (const [name, result] of Object.entries(all))
  report(
    name,
    describe(result),
    `at least ${MIN_FRAMES_PER_S} frames/s`,
    result.framesPerS >= MIN_FRAMES_PER_S,
  );
for (const [name, { cpuUs }] of Object.entries(larger)) {
  const ratio = cpuUs / base.cpuUs;
  report(
    `cost a frame at ${name}`,
    `${ratio.toFixed(2)}×`,
    `under ${MAX_COST_RATIO}×`,
    ratio < MAX_COST_RATIO,
  );
}
const peakMb = Math.max(...Object.values(all).map((result) => result.peakMb));
report("peak resident memory", `${Math.round(peakMb)} MB`, `under ${MAX_MB} MB`, peakMb < MAX_MB);
await measureChart(traffic.network);
