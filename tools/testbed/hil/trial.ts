import { MAX_TRIAL_S, type BoardStatus } from "../../../firmware/console/protocol.js";
import { OperationError } from "../../../gateway/network/errors.js";
import { parseFrame } from "../../../gateway/receiver/frame-parser.js";
import { Gateway } from "../../../gateway/receiver/gateway.js";
import type { Delivery, HeardFrame } from "../../../gateway/receiver/message.js";
import { plainNetwork } from "../../../gateway/network/network.js";
import { nodeSettingsFor } from "../../../gateway/network/node-settings.js";
import type { Reception } from "../../../gateway/forwarder/reception.js";
import { createKeys, type NodeKey } from "../../../gateway/network/keys.js";
import { readUint } from "../../../shared/bytes.js";
import type { Name, Summand } from "../../../shared/frames/framing.js";
import type { NodeRole, NodeSettings } from "../../../shared/settings.js";
import type { SlotPlan } from "../../../shared/slot-plan.js";
import type { BoardClient } from "../../boards/board-client.js";
import { waitFor, type Pace } from "../../boards/link.js";
import type { Bench } from "./bench.js";
import { isWide, trialSettings, type TrialKind } from "./trial-settings.js";

/** Outlasts the checks of any one trial. If the runner dies, boards go back to their own settings then. */
const LEASE_ROUNDS = 60;
const NETWORK_ID_COUNT = 2 ** 18;
const WATCH_STEP_US = 200_000;
/** Answering keeps a board busy for tens of milliseconds, so it is asked seldom, and never while it is timed. */
const POLL_STEP_US = 2_000_000;

/** A board in its part. */
export interface Member {
  readonly client: BoardClient;
  readonly settings: NodeSettings;
  /** For messages: "relay 0 on /dev/ttyUSB2". */
  readonly label: string;
}

const RESEND_WITHIN_FRAMES = 4;

/** A sensor's frame as the forwarder reported it, in network time. */
export interface DirectFrame extends Summand {
  readonly startUs: number;
  /** By the host's clock. */
  readonly sentAtMs: number;
  readonly rssiDbm?: number;
  readonly isDropped: boolean;
  /** How often it was on the air. */
  timesSent: number;
  lastStartUs: number;
}

export function isSameName(a: Name, b: Name): boolean {
  return a.sensor === b.sensor && a.seq === b.seq;
}

/** A small network with fresh keys, made of the bench's boards and a gateway of its own, and all that it heard. */
export class Trial {
  readonly gateway: Gateway;
  readonly plan: SlotPlan;
  readonly members: readonly Member[];
  readonly directFrames: DirectFrame[] = [];
  /** All that the concentrator heard of the relays, also while the gateway was dark. */
  readonly relayFrames: HeardFrame[] = [];
  /** When health reports and damaged frames ended, either of which may have kept a relay from a message. */
  readonly interruptionsUs: number[] = [];
  readonly deliveries: Delivery[] = [];
  /** What the forwarder has said against beacons and receipts. */
  readonly warnings: string[] = [];
  /** Chooses the direct frames that the gateway is to miss. */
  shouldDrop: ((startUs: number) => boolean) | undefined;
  /** The gateway neither hears nor sends, as in an outage. */
  isDark = false;
  readonly #pace: Pace;
  readonly #signal: AbortSignal | undefined;
  readonly #startedUs: number;
  #endedUs: number | undefined;
  #forwarder: string | undefined;

  /** The last boards become the relays. No board is touched until it is told to `join`. */
  static async create(
    bench: Bench,
    clients: readonly BoardClient[],
    kind: TrialKind,
    signal?: AbortSignal,
  ): Promise<Trial> {
    const networkId = readUint(bench.newKey(), 0, 3) % NETWORK_ID_COUNT;
    const settings = { ...trialSettings(bench.settings, kind, clients.length), networkId };
    const sensorCount = clients.length - settings.relayCount;
    const plain = plainNetwork(settings, sensorCount);
    const network = { ...plain, relays: plain.relays.map((relay) => ({ ...relay, repeatsBeacons: false })) };
    let generation = 0;
    for (const client of clients)
      generation = Math.max(generation, (await client.flash()).trialGeneration + 1);
    const fresh = createKeys(network, () => bench.newKey());
    const raise = (nodes: ReadonlyMap<number, NodeKey>): Map<number, NodeKey> =>
      new Map([...nodes].map(([id, { key }]) => [id, { key, generation }]));
    const keys = { ...fresh, sensors: raise(fresh.sensors), relays: raise(fresh.relays) };
    const members = clients.map((client, index) => {
      const [role, id]: [NodeRole, number] =
        index < sensorCount ? ["sensor", index + 1] : ["relay", clients.length - 1 - index];
      const label = `${role} ${id} on ${client.name}`;
      return { client, settings: nodeSettingsFor(network, keys, role, id), label };
    });
    const gateway = await Gateway.start({
      settings,
      keys,
      listen: bench.listen,
      nowUs: () => bench.pace.nowUs(),
      filter: (reception) => trial.#admit(reception),
      isMuted: () => trial.isDark,
    });
    const trial: Trial = new Trial(gateway, members, bench.pace, signal);
    bench.aimForwarder?.(gateway.address);
    return trial;
  }

  private constructor(gateway: Gateway, members: readonly Member[], pace: Pace, signal?: AbortSignal) {
    this.gateway = gateway;
    this.plan = gateway.receiver.plan;
    this.members = members;
    this.#pace = pace;
    this.#signal = signal;
    this.#startedUs = pace.nowUs();
    gateway.on("warning", (text) => text.includes("a beacon with") && this.warnings.push(text));
    gateway.receiver.on("delivery", (delivery) => this.deliveries.push(delivery));
    gateway.receiver.on("frame", (frame) => this.#isRelays(frame) && this.relayFrames.push(frame));
  }

  get sensors(): readonly Member[] {
    return this.members.filter(({ settings }) => settings.role === "sensor");
  }

  /** By number. */
  get relays(): readonly Member[] {
    return this.members.filter(({ settings }) => settings.role === "relay").reverse();
  }

  get intervalUs(): number {
    return this.plan.settings.intervalS * 1e6;
  }

  get networkUs(): number {
    return this.gateway.receiver.timeline.estimateUs(this.#pace.nowUs());
  }

  get durationUs(): number {
    return (this.#endedUs ?? this.#pace.nowUs()) - this.#startedUs;
  }

  framesOf({ settings }: Member): DirectFrame[] {
    return this.directFrames.filter(({ sensor }) => sensor === settings.id);
  }

  async join(members: readonly Member[] = this.members): Promise<void> {
    const leaseS = Math.min(MAX_TRIAL_S, LEASE_ROUNDS * this.plan.settings.beaconPeriodS);
    for (const member of members) nodeOf(member, await member.client.try(member.settings, leaseS));
  }

  async statusOf(member: Member): Promise<NonNullable<BoardStatus["node"]>> {
    return nodeOf(member, await member.client.status());
  }

  /** Waits for something that the gateway sees. */
  watch(timeoutUs: number, condition: () => boolean): Promise<boolean> {
    return this.#wait(timeoutUs, WATCH_STEP_US, condition);
  }

  /** Waits until every board's status has passed the test. Returns one whose status never did. */
  async poll(
    timeoutUs: number,
    test: (status: NonNullable<BoardStatus["node"]>) => boolean,
  ): Promise<Member | undefined> {
    const waiting = [...this.members];
    await this.#wait(timeoutUs, POLL_STEP_US, async () => {
      while (waiting.length > 0 && test(await this.statusOf(waiting[0]))) waiting.shift();
      return waiting.length === 0;
    });
    return waiting.at(0);
  }

  async close(): Promise<void> {
    if (this.#endedUs !== undefined) return;
    this.#endedUs = this.#pace.nowUs();
    await this.gateway.close();
  }

  #wait(timeoutUs: number, stepUs: number, condition: () => boolean | Promise<boolean>): Promise<boolean> {
    return waitFor(this.#pace, { timeoutUs, stepUs }, () => {
      if (this.#signal?.aborted) throw new OperationError("the run was interrupted");
      return condition();
    });
  }

  /** On a shared channel, a sensor that has no time yet may send in the relay's slot and be taken for it. */
  #isRelays({ kind, names, endUs, airtimeUs }: HeardFrame): boolean {
    if (kind !== "forward" || !isWide(this.plan.settings)) return kind !== "sensor";
    return this.directFrames.some(
      (frame) => isSameName(frame, names[0]) && frame.startUs + airtimeUs < endUs - airtimeUs / 2,
    );
  }

  #admit(reception: Reception): boolean {
    // Slot errors are measured on one concentrator's counter.
    if (reception.forwarder !== (this.#forwarder ?? reception.forwarder)) return false;
    const parsed = parseFrame(this.plan, reception);
    if (parsed === "report" || parsed === "bad-crc") this.interruptionsUs.push(this.networkUs);
    if (typeof parsed === "string") return !this.isDark;
    const { forwarder, tmst, arrivedUs, bytes } = reception;
    const place = (): number => this.gateway.receiver.timeline.place(forwarder, tmst, arrivedUs);
    if (parsed.kind === "sensor") {
      const isOurs = this.sensors.some(({ settings }) => settings.id === parsed.message.sensor);
      return isOurs ? this.#admitDirect(reception, parsed.message, place()) : !this.isDark;
    }
    if (this.isDark && "spanAgeS" in parsed) {
      const { kind, names, envelope } = parsed;
      const airtimeUs = this.plan.relayFrameUs(bytes.length);
      this.relayFrames.push({ kind, names, relay: envelope.source, endUs: place(), airtimeUs, forwarder });
    }
    return !this.isDark;
  }

  #admitDirect({ forwarder, arrivedUs, rssiDbm }: Reception, message: Summand, endUs: number): boolean {
    const { sensorAirtimeUs, settings } = this.plan;
    const startUs = endUs - sensorAirtimeUs;
    this.#forwarder = forwarder;
    const known = this.directFrames.find((frame) => isSameName(frame, message));
    // On a shared channel, the immediate relay's copy looks just like the sensor's own.
    if (known && settings.protocol === "immediate") return true;
    if (known) {
      // On a desk one transmission is often reported on two channels. A name that comes again much later
      // is the counter's fault, and not the radio's.
      const gapFrames = (startUs - known.lastStartUs) / sensorAirtimeUs;
      if (gapFrames > 0.5 && gapFrames < RESEND_WITHIN_FRAMES) known.timesSent++;
      known.lastStartUs = startUs;
      return !known.isDropped && !this.isDark;
    }
    const isDropped = this.isDark || (this.shouldDrop?.(startUs) ?? false);
    const sentAtMs = (arrivedUs - sensorAirtimeUs) / 1000;
    this.directFrames.push({
      ...message,
      startUs,
      sentAtMs,
      rssiDbm,
      isDropped,
      timesSent: 1,
      lastStartUs: startUs,
    });
    return !isDropped;
  }
}

function nodeOf({ label }: Member, status: BoardStatus): NonNullable<BoardStatus["node"]> {
  if (status.state === "trial" && status.node) return status.node;
  const cause = status.radioProblem ?? status.settingsProblem ?? "it has restarted, or the trial ran out";
  throw new OperationError(`${label} is not running the trial (${cause}). Check its supply and USB cable`);
}
