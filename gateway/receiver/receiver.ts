import { EventEmitter } from "node:events";
import { airtimeUs } from "../../shared/airtime.js";
import { checkNetwork } from "../../shared/check-settings.js";
import type { Summand } from "../../shared/frames/framing.js";
import type { NodeHealth } from "../../shared/frames/health.js";
import type { NodeRole, Schedule } from "../../shared/settings.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import { Decoder, type Decoded } from "../decoder/decoder.js";
import type { DropReason } from "./drop-reasons.js";
import { InputError } from "../network/errors.js";
import { parseFrame, type ParsedFrame } from "./frame-parser.js";
import type { Delivery, HeardFrame } from "./message.js";
import { Arrivals } from "./arrivals.js";
import type { Reception } from "../forwarder/reception.js";
import type { Feedback } from "../time/feedback.js";
import type { RelayLosses } from "../time/relay-losses.js";
import { Authenticator, type CounterSource } from "../security/authenticator.js";
import type { Keys } from "../network/keys.js";
import { fixOfHeld, sentAtOf, type Fix } from "../time/fix.js";
import { Timeline, type Track } from "../time/timeline.js";
import { Reports } from "./reports.js";
import { openRoundFrame } from "./round-frames.js";
import { oldestNamedUs, SlidingFrames, wholeNames } from "./sliding-frames.js";

/** What a store gives back after a restart. */
export interface History {
  readonly tracks: readonly Track[];
  /** The messages whose `latestUs` is at or after this network time, in their order of delivery. */
  decodedSince(timeUs: number): Iterable<Decoded>;
  /** The frames that had a `journal` and ended at or after this network time, in their order of arrival. */
  journalSince?(timeUs: number): Iterable<{ readonly endUs: number; readonly bytes: Uint8Array }>;
  /** From this network time on, no message has been deleted or left out. */
  readonly wholeSinceUs?: number;
  readonly counters: CounterSource;
}

export interface ReceiverOptions {
  /** Needed in secure framing, where they also say which nodes exist. */
  readonly keys?: Keys;
  /** Paper framing: the only ids to accept. Absent or empty means any. */
  readonly sensorIds?: readonly number[];
  readonly history?: History;
}

export interface ReceiverEvents {
  /** Comes after the deliveries that the frame caused. */
  frame: [HeardFrame];
  delivery: [Delivery];
  drop: [DropReason];
  health: [NodeHealth];
  /** A relay has repeated a beacon, which shows the schedule that it runs. */
  relayBeacon: [{ readonly relay: number; readonly schedule: Schedule; readonly airtimeUs: number }];
}

interface Current {
  readonly reception: Reception;
  readonly fix: Fix;
  readonly frame: HeardFrame;
}

/** Paper framing has no counters, so messages are remembered for as long as a forwarder can hold an uplink back. */
const HELD_BACK_US = 2 ** 31;

/** Turns receptions into messages. It does no IO and reads no clock, so a capture replays to the same answer. */
export class Receiver extends EventEmitter<ReceiverEvents> {
  plan: SlotPlan;
  readonly timeline: Timeline;
  readonly decoder: Decoder;
  readonly losses: RelayLosses;
  readonly feedback: Feedback;
  readonly authenticator: Authenticator | undefined;
  readonly #sensorIds: ReadonlySet<number> | undefined;
  readonly #reports: Reports;
  /** The longest under any schedule so far, since a relay may miss a change. */
  #holdUs: number;
  readonly #arrivals: Arrivals;
  readonly #sliding: SlidingFrames;
  /** The frame that the decoder is working on. */
  #current: Current | undefined;

  constructor(plan: SlotPlan, { keys, sensorIds, history }: ReceiverOptions = {}) {
    super();
    if (plan.framing.secure && !keys) throw new InputError("secure framing needs the network's keys");
    this.plan = plan;
    this.timeline = new Timeline(history?.tracks);
    this.#arrivals = new Arrivals(this.timeline, this);
    this.authenticator =
      plan.framing.secure && keys ? new Authenticator(plan.framing, keys, history?.counters) : undefined;
    this.#reports = new Reports(plan.framing, this.authenticator);
    this.#holdUs = plan.holdUs;
    this.#sensorIds = sensorIds?.length && !plan.framing.secure ? new Set(sensorIds) : undefined;
    this.decoder = new Decoder({
      onMessage: (decoded) => this.#deliver(decoded),
      seqCount: plan.framing.seqCount,
      horizonUs: plan.horizonUs,
      maxAgeUs: Math.max(oldestNamedUs(plan), plan.holdUs),
      minMemoryUs: plan.framing.secure ? 0 : HELD_BACK_US + plan.horizonUs,
    });
    this.#sliding = new SlidingFrames(this.decoder, this, plan.framing.secure || history !== undefined);
    this.losses = this.#sliding.losses;
    this.feedback = this.#sliding.feedback;
    if (history) this.#recall(history);
  }

  /** How many messages each relay has that the gateway still lacks, as far as it knows. */
  get owed(): ReadonlyMap<number, number> {
    return this.feedback.owed;
  }

  /** Changes what the next beacons announce. It throws a SettingsError if that is impossible. */
  reschedule(changes: Partial<Schedule>): void {
    this.plan = checkNetwork({ ...this.plan.settings, ...changes });
    this.#holdUs = Math.max(this.#holdUs, this.plan.holdUs);
  }

  /** Whether the network has this node, and has not revoked it. */
  hasNode(role: NodeRole, id: number): boolean {
    if (role === "sensor") return this.#knows(id);
    return id < this.plan.settings.relayCount && (this.authenticator?.keys.relays.has(id) ?? true);
  }

  receive(reception: Reception): void {
    const reason = this.#receive(reception);
    if (reason) this.emit("drop", reason);
  }

  /** The messages, and then the relay frames again, which brings back the unsolved sums and the debts. */
  #recall(history: History): void {
    const { plan, decoder } = this;
    const sinceUs = Math.max(0, ...this.timeline.tracks.map((track) => track.timeUs)) - decoder.memoryUs;
    for (const decoded of history.decodedSince(sinceUs)) decoder.restore(decoded);
    const { relaySf: spreadingFactor, bandwidthHz } = plan.settings;
    const wholeSinceUs = Math.max(sinceUs, history.wholeSinceUs ?? -Infinity);
    for (const { endUs, bytes } of history.journalSince?.(wholeSinceUs) ?? []) {
      const frame = parseFrame(plan, { crc: "good", bytes, spreadingFactor, bandwidthHz });
      if (typeof frame === "string" || !("spanAgeS" in frame)) continue;
      // What it names must be among the messages that were recalled, or they would be delivered again.
      if (endUs - frame.spanAgeS * 1e6 < wholeSinceUs + plan.horizonUs) continue;
      const { source: relay, counter } = frame.envelope;
      this.#sliding.add(frame, { relay, counter, endUs, airtimeUs: plan.relayFrameUs(bytes.length) });
    }
  }

  #receive(reception: Reception): DropReason | undefined {
    const parsed = parseFrame(this.plan, reception);
    if (parsed === "report") return this.#addReport(reception.bytes);
    if (parsed === "beacon") return this.#hearBeacon(reception);
    if (typeof parsed === "string") return parsed;
    if ("message" in parsed && !this.#knows(parsed.message.sensor)) return "unknown-node";
    const envelope = "envelope" in parsed ? parsed.envelope : undefined;
    const fix = this.#locate(reception, parsed);
    if (this.#arrivals.isCopy(reception, fix, parsed.kind === "sensor" || envelope !== undefined))
      return "duplicate";
    const counter =
      envelope && (this.authenticator?.openEnvelope(envelope, reception.bytes) ?? envelope.counter);
    if (typeof counter === "string") return counter;

    const { forwarder, rssiDbm, snrDb } = reception;
    const endUs = fix.timeUs;
    const frameUs = airtimeUs(reception.spreadingFactor, reception.bytes.length, reception.bandwidthHz);
    const middleUs = endUs - frameUs / 2;
    const kind = parsed.kind === "sensor" && this.#isForwardingTime(middleUs) ? "forward" : parsed.kind;
    const relay = kind === "sensor" ? undefined : (envelope?.source ?? this.#slotOwner(middleUs));
    const frame = {
      kind,
      endUs,
      airtimeUs: frameUs,
      forwarder,
      relay,
      counter,
      names: parsed.names,
      whole: "forwarded" in parsed ? wholeNames(parsed) : undefined,
      journal: "spanAgeS" in parsed ? reception.bytes : undefined,
      rssiDbm,
      snrDb,
    };
    this.#current = { reception, fix, frame };
    const outcome =
      "message" in parsed ? this.#addMessage(parsed.message, frame, fix) : this.#addSums(parsed, frame);
    if (outcome === "refused") return undefined;
    // A forged or replayed report with a wild counter must not move the timeline.
    if (outcome === "duplicate" && this.authenticator && frame.kind === "sensor") return outcome;
    this.#arrivals.accept(reception, fix);
    this.emit("frame", frame);
    return outcome === "accepted" || outcome === "delivered" ? undefined : outcome;
  }

  /** A relay's frame that may have been held back was, if it names a message that was heard back then. */
  #locate(reception: Reception, { kind, names }: ParsedFrame): Fix {
    const fix = this.timeline.locate(reception);
    if (kind === "sensor" || fix.doubtUs <= this.plan.horizonUs) return fix;
    const wasHeardAt = (timeUs: number): boolean =>
      names.some((name) => this.decoder.knows(name, { earliestUs: timeUs, latestUs: timeUs }));
    return wasHeardAt(fix.timeUs - fix.doubtUs) && !wasHeardAt(fix.timeUs) ? fixOfHeld(fix) : fix;
  }

  #addMessage(message: Summand, frame: HeardFrame, fix: Fix): ReturnType<Decoder["addMessage" | "addSums"]> {
    const doubtUs = fix.doubtUs <= this.#arrivals.nameLifeUs ? fix.doubtUs : 0;
    if (frame.kind === "sensor") return this.decoder.addMessage(message, frame.endUs, "direct", doubtUs);
    // Without a tag, a repeated frame that differs from the direct one must not pass for a new message.
    if (!this.authenticator)
      return this.decoder.addSums([{ names: [message], body: message.body }], frame.endUs, this.#holdUs);
    return this.decoder.addMessage(message, frame.endUs, "relay", this.#holdUs);
  }

  #addSums(
    parsed: Extract<ParsedFrame, { sums: unknown }>,
    frame: HeardFrame,
  ): ReturnType<Decoder["addSums"]> {
    if (parsed.kind === "sum") return this.decoder.addSums(parsed.sums, frame.endUs, this.#holdUs);
    const { source: relay, counter } = parsed.envelope;
    const { endUs, airtimeUs, forwarder } = frame;
    return this.#sliding.add(parsed, { relay, counter, endUs, airtimeUs, forwarder });
  }

  #deliver(decoded: Decoded): boolean {
    // What the recall solves and the store lacks stays owed, and is asked for again.
    if (!this.#current) return false;
    const opened = this.#knows(decoded.sensor)
      ? (this.authenticator?.openMessage(decoded) ?? { counter: undefined, payload: decoded.body })
      : "unknown-node";
    if (typeof opened === "string") {
      this.emit("drop", opened);
      return false;
    }
    const { reception, fix, frame } = this.#current;
    const isDirect = decoded.via === "direct";
    const sentAt = sentAtOf(reception, fix, isDirect ? undefined : decoded, this.plan.sensorAirtimeUs);
    const message = {
      sensor: decoded.sensor,
      seq: decoded.seq,
      counter: opened.counter,
      payload: opened.payload,
      via: decoded.via,
      sentAtMs: sentAt.timeMs,
      sentAtErrorMs: sentAt.errorMs,
      receivedAtMs: Math.round(reception.arrivedUs / 1000),
      forwarder: reception.forwarder,
      relay: frame.relay,
      rssiDbm: isDirect ? reception.rssiDbm : undefined,
      snrDb: isDirect ? reception.snrDb : undefined,
    };
    this.emit("delivery", { message, decoded, frame });
    return true;
  }

  #knows(sensor: number): boolean {
    return (this.authenticator?.keys.sensors ?? this.#sensorIds)?.has(sensor) ?? true;
  }

  #addReport(frame: Uint8Array): DropReason | undefined {
    const health = this.#reports.open(frame);
    if (typeof health === "string") return health;
    if (!this.hasNode(health.role, health.id)) return "unknown-node";
    this.emit("health", health);
    return undefined;
  }

  #hearBeacon(reception: Reception): DropReason {
    const { plan, authenticator, timeline } = this;
    const { bytes } = reception;
    const beacon = openRoundFrame(plan, authenticator?.keys.beacon, bytes, timeline.locate(reception).timeUs);
    if (typeof beacon === "string") return beacon;
    this.#arrivals.catchUp(reception, beacon);
    const { position, schedule } = beacon;
    const relay = position - schedule.gatewayCount;
    if (relay >= 0)
      this.emit("relayBeacon", { relay, schedule, airtimeUs: plan.sensorFrameUs(bytes.length) });
    return "beacon";
  }

  /** On a channel that sensors and relays share, only its slot tells a forwarded frame from the sensor's own. */
  #isForwardingTime(timeUs: number): boolean {
    const { relaySf, sensorSf, protocol } = this.plan.settings;
    const forwards = relaySf === sensorSf && protocol !== "sliding" && protocol !== "none";
    return forwards && this.plan.relayAt(timeUs) !== undefined;
  }

  #slotOwner(timeUs: number): number | undefined {
    const { relayCount, beaconPeriodS } = this.plan.settings;
    if (relayCount === 1) return 0;
    return beaconPeriodS === 0 ? undefined : this.plan.relayAt(timeUs);
  }
}
