import { createSocket, type Socket } from "node:dgram";
import { on } from "node:events";
import type { DropReason } from "../../gateway/receiver/drop-reasons.js";
import { TYPE } from "../../gateway/forwarder/protocol.js";
import type { Address } from "../../gateway/network/network.js";
import { startService } from "../../gateway/service/service.js";
import { StoreReader } from "../../gateway/store/reader.js";
import { checkNetwork } from "../../shared/check-settings.js";
import { liveMb } from "../bench/report.js";
import { Field } from "../../tools/simulator/field.js";
import { Ledger, type Tally } from "../../tools/simulator/ledger.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import { seededRandom } from "../../tools/random.js";
import { simulate } from "../../tools/simulator/simulate.js";
import {
  forwarderDatagram,
  runForwarders,
  VirtualForwarder,
} from "../../tools/simulator/virtual-forwarder.js";
import { Junk } from "./junk.js";

/** About twenty for each good frame, and few enough at once for any socket's buffer. */
const JUNK_PER_SECOND = 25;
const FORGERY_PERIOD_US = 30_000_000;
const FORGER_ID = 4000;
/** Caches have filled by this share of the run, so memory is compared with what it was then. */
const WARM_SHARE = 0.3;
const LOOPBACK: Address = { host: "127.0.0.1", port: 0 };
const ACK_PATIENCE_MS = 30_000;

export interface SoakResult {
  readonly tally: Tally;
  /** The same network with no junk and no forger. */
  readonly undisturbed: Tally;
  /** Genuine sensor frames that the concentrator heard intact. */
  readonly heard: number;
  readonly stored: number;
  readonly forged: number;
  /** Forgeries that the relay named in a frame which reached the decoder. */
  readonly forgedAndSummed: number;
  readonly drops: Readonly<Record<DropReason, number>>;
  readonly warmMb: number;
  readonly finalMb: number;
}

/** Resolves when the gateway has read them all, which it shows by acknowledging one more. */
async function sendAll(
  socket: Socket,
  { host, port }: Address,
  datagrams: Buffer[],
  eui: string,
): Promise<void> {
  const token = 0xffff;
  for (const datagram of [...datagrams, forwarderDatagram(TYPE.pushData, token, eui)])
    socket.send(datagram, port, host);
  for await (const [reply] of on(socket, "message", { signal: AbortSignal.timeout(ACK_PATIENCE_MS) }))
    if ((reply as Buffer).readUint16BE(1) === token && reply[3] === TYPE.pushAck) return;
}

/** Runs a secure network against the whole gateway over loopback UDP, with `count` bad datagrams among its own. */
export async function soak(
  { count, seed, dataFolder }: { count: number; seed: number; dataFolder: string },
  onProgress: (share: number) => void,
): Promise<SoakResult> {
  const network = presetNetwork("field");
  const plan = checkNetwork(network.settings);
  const ledger = new Ledger(0, Infinity);
  const field = new Field({ network, seed, reading: (...sent) => ledger.read(...sent) });
  const { time, air, keys } = field;
  const [concentrator] = field.concentrators;
  const service = await startService({
    network: { ...network, service: { listen: LOOPBACK, http: LOOPBACK, dataFolder, retentionDays: 0 } },
    keys,
    nowUs: () => time.nowUs,
  });
  const { receiver, address, drops } = service.gateway;
  const forwarder = new VirtualForwarder(concentrator, address);
  const socket = createSocket("udp4").bind(0, LOOPBACK.host);
  const junk = new Junk(seededRandom(seed, -1), network.settings, concentrator);
  const counts = { heard: 0, stored: 0, forged: 0, forgedAndSummed: 0, warmMb: 0 };

  const forger = air.attach({ role: "sensor", id: FORGER_ID });
  const genuine = new WeakSet<Uint8Array>();
  let unsummedForgery: number | undefined;
  air.onTransmission = ({ from, signal }) => {
    if (from.site.role !== "sensor" || from === forger) return;
    // A health report is no message.
    if (!plan.framing.decodeSensorFrame(signal.bytes)) return;
    ledger.sensorSent(from.site.id, time.nowUs);
    genuine.add(signal.bytes);
    if (time.nowUs < counts.forged * FORGERY_PERIOD_US) return;
    counts.forged++;
    const bytes = junk.forgery(signal.bytes);
    unsummedForgery = plan.framing.keyOf(plan.framing.readName(bytes, 1));
    time.at(time.nowUs + plan.slotUs, () => air.transmit(forger, { ...signal, bytes }, () => undefined));
  };
  const report = concentrator.onReception;
  concentrator.onReception = (reception) => {
    if (genuine.has(reception.bytes)) counts.heard++;
    if (reception.crc === "good") junk.learn(reception);
    report?.(reception);
  };
  receiver.on("delivery", ({ message }) => ledger.delivered(message, time.nowUs));
  receiver.on("frame", ({ kind, names }) => {
    if (kind === "sensor" || !names.some((name) => plan.framing.keyOf(name) === unsummedForgery)) return;
    counts.forgedAndSummed++;
    unsummedForgery = undefined;
  });

  let finalMb: number;
  try {
    for (let sent = 0; sent < count;) {
      await runForwarders(time, [forwarder], { untilUs: time.nowUs + 1e6 });
      const length = junk.hasMaterial ? Math.min(JUNK_PER_SECOND, count - sent) : 0;
      await sendAll(
        socket,
        address,
        Array.from({ length }, () => junk.datagram()),
        concentrator.eui,
      );
      sent += length;
      if (sent >= WARM_SHARE * count) counts.warmMb ||= liveMb();
      onProgress(sent / count);
    }
    finalMb = liveMb();
  } finally {
    socket.close();
    await service.close();
    forwarder.close();
  }
  const reader = StoreReader.open(dataFolder);
  for (const messages = reader.messages(); !messages.next().done;) counts.stored++;
  reader.close();
  const undisturbed = simulate({ network, seed, slots: Math.ceil(time.nowUs / plan.slotUs) });
  return { ...counts, tally: ledger.tally(), undisturbed, drops, finalMb };
}
