import { once } from "node:events";
import { createServer, type AddressInfo, type Socket } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Aedes } from "aedes";
import Database from "better-sqlite3";
import type { Network } from "../../gateway/network/network.js";
import type { MessageRecord } from "../../gateway/outputs/record.js";
import { Receiver } from "../../gateway/receiver/receiver.js";
import { startService, type Service } from "../../gateway/service/service.js";
import { StoreReader } from "../../gateway/store/reader.js";
import type { HostClock } from "../../gateway/time/clock.js";
import { checksOf } from "../../gateway/web/checks.js";
import { toHex } from "../../shared/bytes.js";
import { checkNetwork } from "../../shared/check-settings.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import { randomBytes, seededRandom } from "../../tools/random.js";
import { Field } from "../../tools/simulator/field.js";
import { runForwarders } from "../../tools/simulator/virtual-forwarder.js";
import { UnrulyForwarder } from "./unruly-forwarder.js";

const START_US = 1_800_000_000e6;
const FAULT_PERIOD_S = 90;
/** The run ends with this long of peace, in which what is owed can still come. */
const PEACE_US = 300_000_000;
const STEPS_US = [14 * 86_400e6, 1200e6, 3e6];
/** The gateway takes a report this late for a prompt one. */
const PROMPT_MS = 21;
/** Twins whose counters are within 2 s pass for one forwarder until both have reported the same frame. */
const CLOSE_TWINS = { errorMs: 2000, forUs: 60_000_000 };
const PUBLISH_PATIENCE_MS = 60_000;

export interface FaultResult {
  readonly faults: Readonly<Record<string, number>>;
  readonly stored: number;
  /** Delivered by a receiver that got the same receptions with no faults, and not stored. */
  readonly lost: number;
  readonly doubled: number;
  readonly wrong: number;
  /** Further from when it was sent than its stated error. */
  readonly mistimed: number;
  /** How much further, at worst. */
  readonly worstExcessMs: number;
  readonly unpublished: number;
  /** The most rounds in a row that had no beacon while /health found nothing wrong. */
  readonly beaconGap: number;
}

async function startBroker(): Promise<{ url: string; ids: Set<string>; hangUp(): void; close(): void }> {
  const broker = await Aedes.createBroker();
  const [ids, sockets] = [new Set<string>(), new Set<Socket>()];
  const server = createServer((socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
    broker.handle(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  broker.on("publish", ({ topic, payload }) => {
    if (/^soak\/sensors\/\d+$/.test(topic)) ids.add((JSON.parse(String(payload)) as MessageRecord).id);
  });
  const hangUp = (): void => sockets.forEach((socket) => socket.destroy());
  const close = (): void => broker.close(() => server.close());
  return { url: `mqtt://127.0.0.1:${(server.address() as AddressInfo).port}`, ids, hangUp, close };
}

/** Runs a secure network with two concentrators against the whole gateway, with a fault every minute and a half. */
export async function faultSoak(options: {
  durationUs: number;
  seed: number;
  dataFolder: string;
}): Promise<FaultResult> {
  const { durationUs, seed, dataFolder } = options;
  const random = seededRandom(seed, -2);
  const pick = <Item>(items: readonly Item[]): Item => items[Math.floor(random() * items.length)];
  const preset = presetNetwork("field", { gatewayCount: 2 }, 20, {
    gatewayDb: 3,
    relayDb: 17,
    backhaulDb: 17,
  });
  const sent = new Map<string, { payload: string; startUs?: number }>();
  const newest = new Map<number, { startUs?: number }>();
  const field = new Field({
    network: preset,
    seed,
    reading: (payload, sensor, counter) => {
      payload.set(randomBytes(random, payload.length));
      const entry = { payload: toHex(payload) };
      sent.set(`${sensor} ${counter}`, entry);
      newest.set(sensor, entry);
    },
  });
  const { time, keys, air } = field;
  const plan = checkNetwork(preset.settings);
  const beacons = { isHeard: false, gap: 0, longestGap: 0 };
  air.onTransmission = ({ from: { site }, signal }) => {
    const entry =
      site.role === "sensor" && plan.framing.decodeSensorFrame(signal.bytes) && newest.get(site.id);
    if (entry) entry.startUs = time.nowUs;
    if (site.role === "gateway") beacons.isHeard = true;
  };

  let wallAheadUs = -STEPS_US[0];
  const clock: HostClock = {
    steadyUs: () => START_US + time.nowUs,
    wallUs: () => START_US + time.nowUs + wallAheadUs,
    mark: () => ({ steadyUs: clock.steadyUs(), wallUs: clock.wallUs() }),
  };
  const broker = await startBroker();
  const excessesMs: number[] = [];
  let clonedUs = -Infinity;
  const start = async (port: number): Promise<Service> => {
    const mqtt = { url: broker.url, topic: "soak", format: "json" } as const;
    const listen = { host: "127.0.0.1", port };
    const network: Network = { ...preset, service: { listen, dataFolder, retentionDays: 7, mqtt } };
    const started = await startService({ network, keys, clock });
    started.gateway.receiver.on("delivery", ({ message }) => {
      const sentUs =
        START_US + wallAheadUs + (sent.get(`${message.sensor} ${message.counter}`)?.startUs ?? NaN);
      const slackMs = time.nowUs - clonedUs < CLOSE_TWINS.forUs ? CLOSE_TWINS.errorMs : PROMPT_MS;
      const excessMs = Math.abs(message.sentAtMs - sentUs / 1000) - message.sentAtErrorMs;
      if (!(excessMs <= slackMs)) excessesMs.push(excessMs);
    });
    return started;
  };
  let service = await start(0);
  const { address } = service.gateway;

  const expected = new Set<string>();
  const faultless = new Receiver(plan, { keys });
  faultless.on("delivery", ({ message }) => {
    if (time.nowUs < durationUs - PEACE_US / 2) expected.add(`${message.sensor} ${message.counter}`);
  });
  const forwarders = field.concentrators.map((concentrator) => {
    const forwarder = new UnrulyForwarder(time, random, concentrator, address, concentrator.eui);
    forwarder.onReception = (reception) => faultless.receive(reception);
    return forwarder;
  });
  let locker: Database.Database | undefined;
  const unlock = (): void => void (locker = void locker?.close());
  const newEui = (): string => toHex(randomBytes(random, 8));
  const faults = Object.entries({
    "clock steps": () => (wallAheadUs += pick(STEPS_US) * pick([1, -1])),
    stalls: () => pick(forwarders).stall(60e6),
    "port changes": () => pick(forwarders).changePorts(),
    "forwarder restarts": () => pick(forwarders).restart(),
    replacements: () => pick(forwarders).restart(newEui()),
    "cloned cards": async () => {
      const eui = newEui();
      clonedUs = time.nowUs;
      for (const forwarder of forwarders) await forwarder.restart(eui);
    },
    "store locks": () => (locker = new Database(join(dataFolder, "xorelay.db")).exec("BEGIN IMMEDIATE")),
    "broker hang-ups": broker.hangUp,
    "gateway restarts": async () => {
      await service.close();
      service = await start(address.port);
    },
  });
  const counts = Object.fromEntries(faults.map(([name]) => [name, 0]));

  try {
    let waiting: typeof faults = [];
    for (let second = 1; time.nowUs < durationUs; second++) {
      const links = forwarders.map(({ link }) => link);
      await runForwarders(time, links, { untilUs: time.nowUs + 1e6 });
      for (const forwarder of forwarders) forwarder.release();
      if (second % preset.settings.beaconPeriodS === 30) {
        const isRed = checksOf(service.gateway, preset, undefined).some(({ state }) => state === "bad");
        beacons.gap = beacons.isHeard || isRed ? 0 : beacons.gap + 1;
        beacons.longestGap = Math.max(beacons.longestGap, beacons.gap);
        beacons.isHeard = false;
      }
      if (second % FAULT_PERIOD_S !== 0) continue;
      unlock();
      if (time.nowUs > durationUs - PEACE_US) continue;
      // Every kind has its turn before any comes again.
      if (waiting.length === 0) waiting = [...faults];
      const [[name, inflict]] = waiting.splice(Math.floor(random() * waiting.length), 1);
      counts[name]++;
      await inflict();
    }
    const deadlineMs = performance.now() + PUBLISH_PATIENCE_MS;
    const isBusy = (): boolean => service.store?.state.waiting !== 0 || service.broker?.backlog !== 0;
    while (isBusy() && performance.now() < deadlineMs) await sleep(20);
  } finally {
    unlock();
    await service.close();
    for (const { link } of forwarders) link.close();
    broker.close();
  }

  const reader = StoreReader.open(dataFolder);
  const stored = [...reader.messages()].map(({ message }) => message);
  reader.close();
  const names = new Set(stored.map(({ sensor, counter }) => `${sensor} ${counter}`));
  return {
    faults: counts,
    stored: stored.length,
    lost: [...expected].filter((name) => !names.has(name)).length,
    doubled: stored.length - names.size,
    wrong: stored.filter((m) => sent.get(`${m.sensor} ${m.counter}`)?.payload !== toHex(m.payload)).length,
    mistimed: excessesMs.length,
    worstExcessMs: Math.max(0, ...excessesMs),
    unpublished: stored.length - broker.ids.size,
    beaconGap: beacons.longestGap,
  };
}
