import { bytesEqual } from "../../shared/bytes.js";
import type { Envelope } from "../../shared/frames/envelope.js";
import type { Name } from "../../shared/frames/framing.js";
import type { SlidingFrame } from "../../shared/frames/sliding.js";
import { MAX_BUILD_STRETCH, TURN_START_SLOTS, type SlotPlan } from "../../shared/slot-plan.js";
import type { Decoder, SumOutcome } from "../decoder/decoder.js";
import type { Entry, TimeRange } from "../decoder/message-table.js";
import { Feedback, type Debtor } from "../time/feedback.js";
import { NAMES_PER_MESSAGE, RelayLosses } from "../time/relay-losses.js";

/** Ages are rounded up to whole seconds, from times that the relay has rounded down a little. */
const AGE_ROUNDING_US = 1_050_000;
/** A relay notes a message's time up to this long after its end. */
const NOTING_US = 50_000;
/** A relay counts ages by its own crystal. */
const CLOCK_ERROR = 60e-6;
/** A relay of release 1 reckons the span's age when it builds the frame, up to this long before it sends. */
const RELEASE_1_LEAD_SLOTS = 2 + TURN_START_SLOTS;
/** Until it is measured. */
const USUAL_LOSS = 0.1;

export interface SlidingArrival {
  readonly relay: number;
  readonly counter: Envelope["counter"];
  readonly endUs: number;
  readonly airtimeUs: number;
  /** Absent for a frame from before a restart. */
  readonly forwarder?: string;
}

/** The oldest message that a sliding relay's frames may name. A repair is built a while after it was chosen. */
export function oldestNamedUs({ spanUs, repairUs, roundPeriodUs }: SlotPlan): number {
  return Math.max(
    spanUs + AGE_ROUNDING_US,
    repairUs > 0 ? repairUs * (1 + CLOCK_ERROR) + 2 * roundPeriodUs : 0,
  );
}

/** The messages that a frame carries as they are. With as many sums as messages, each sum is one message. */
export function wholeNames({ place, sums, forwarded, names }: SlidingFrame): readonly Name[] {
  return place !== undefined && sums.length + forwarded.length === names.length ? names : forwarded;
}

/** Puts sliding relays' frames into the decoder, and keeps account of what they lose and owe. */
export class SlidingFrames {
  readonly losses = new RelayLosses();
  readonly feedback: Feedback;
  readonly #decoder: Decoder;
  readonly #site: { readonly plan: SlotPlan };
  readonly #knowsRepeats: boolean;
  /** When each relay last sent all that it had. */
  readonly #emptiedUs = new Map<number, number>();

  /** Without `knowsRepeats`, what a relay logged before this gateway's start might have been delivered already. */
  constructor(decoder: Decoder, site: { readonly plan: SlotPlan }, knowsRepeats: boolean) {
    this.feedback = new Feedback(decoder);
    this.#decoder = decoder;
    this.#site = site;
    this.#knowsRepeats = knowsRepeats;
  }

  add(frame: SlidingFrame, arrival: SlidingArrival): SumOutcome {
    const { plan } = this.#site;
    const { relay, endUs } = arrival;
    if (frame.spanAgeS * 1e6 > this.#decoder.maxAgeUs) return "too-old";
    const span = this.#spanOf(frame, arrival);
    const entries = this.#entriesOf(frame, arrival, span);
    const debtor = this.#measure(frame, arrival, entries);
    const entryOf = new Map(frame.names.map((name, i) => [plan.framing.keyOf(name), entries[i]]));
    const find = (name: Name): Entry => entryOf.get(plan.framing.keyOf(name)) as Entry;
    const isWhole =
      frame.place !== undefined && frame.sums.length + frame.forwarded.length === entries.length;
    const wholes = isWhole ? frame.sums.map(({ names, body }) => ({ ...names[0], body })) : [];
    for (const message of [...frame.forwarded, ...wholes]) this.#addWhole(find(message), message.body, span);
    const sums = isWhole ? [] : frame.sums.map(({ names, body }) => ({ entries: names.map(find), body }));
    const outcome = this.#decoder.addEntrySums(sums, endUs);

    if (!frame.agesS && !frame.isCut) this.#emptiedUs.set(relay, endUs - arrival.airtimeUs);
    if (!frame.place || !debtor) return outcome;
    const { debts, blockages } = debtor;
    const loss = this.losses.lossFor(relay) ?? USUAL_LOSS;
    const gap = { earliestUs: debts.namedUs + 1, latestUs: span.earliestUs };
    const shareOf = (length: number): number =>
      gap.earliestUs === -Infinity && !this.#knowsRepeats
        ? 0
        : Math.max(loss, 1 / length, 1 - this.#decoder.countDirect(blockages.runs, gap) / length);
    const state = isWhole ? "whole" : outcome === "accepted" ? "summed" : "spoilt";
    debts.add({ place: frame.place, entries, endUs, isRepair: frame.agesS !== undefined, state }, shareOf);
    return outcome;
  }

  /** Notes how much of the frame the gateway lacked. Returns the relay's record, if it is one that can repair. */
  #measure(
    frame: SlidingFrame,
    { relay, counter, forwarder }: SlidingArrival,
    entries: Entry[],
  ): Debtor | undefined {
    const debtor = frame.place || frame.offersRepair ? this.feedback.debtor(relay) : undefined;
    if (debtor) Object.assign(debtor, { awaitsReceipt: !frame.place, forwarder });
    if (debtor && frame.place) {
      const usualLoss = this.losses.lossFor(relay) ?? USUAL_LOSS;
      const { named, missed } = debtor.blockages.add(frame.agesS ? [] : entries, usualLoss);
      this.losses.record(relay, counter, NAMES_PER_MESSAGE * named, NAMES_PER_MESSAGE * missed);
    } else
      this.losses.record(relay, counter, entries.length, entries.filter(({ isDirect }) => !isDirect).length);
    return debtor;
  }

  #spanOf({ spanAgeS, place, offersRepair }: SlidingFrame, { endUs, airtimeUs }: SlidingArrival): TimeRange {
    const leadUs = place || offersRepair ? 0 : RELEASE_1_LEAD_SLOTS * this.#site.plan.slotUs;
    const ageUs = spanAgeS * 1e6 + leadUs;
    return {
      earliestUs: endUs - airtimeUs - ageUs * (1 + CLOCK_ERROR) - NOTING_US,
      latestUs: endUs - airtimeUs,
    };
  }

  #entriesOf({ names, agesS }: SlidingFrame, arrival: SlidingArrival, span: TimeRange): Entry[] {
    const { buildSlots, slotUs } = this.#site.plan;
    // A frame holds what was heard until its build began, and reckons ages from the latest that it may start.
    const buildUs = (MAX_BUILD_STRETCH * buildSlots + TURN_START_SLOTS + 1) * slotUs;
    if (agesS) {
      return names.map((name, i) => {
        const ageUs = agesS[i] * 1e6;
        const range = {
          earliestUs: span.latestUs - ageUs * (1 + CLOCK_ERROR) - NOTING_US,
          latestUs: Math.min(
            span.latestUs,
            span.latestUs - ageUs * (1 - CLOCK_ERROR) + AGE_ROUNDING_US + buildUs,
          ),
        };
        return this.#decoder.entryFor(name, range, range, false);
      });
    }
    const emptiedUs = this.#emptiedUs.get(arrival.relay) ?? Infinity;
    const news =
      emptiedUs < span.latestUs
        ? { ...span, earliestUs: Math.max(span.earliestUs, emptiedUs - buildUs) }
        : span;
    // After a restart the sensors' later messages are recalled first, so their number tells nothing.
    return names.map((name) => this.#decoder.entryFor(name, span, news, arrival.forwarder !== undefined));
  }

  #addWhole(entry: Entry, body: Uint8Array, span: TimeRange): void {
    if (!entry.body) return this.#decoder.addWhole(entry, body);
    // The sensor may have been provisioned again. Only a tag can show that this is another message.
    if (this.#site.plan.framing.secure && !bytesEqual(entry.body, body))
      this.#decoder.addMessage({ ...entry, body }, span.latestUs, "relay", span.latestUs - span.earliestUs);
  }
}
