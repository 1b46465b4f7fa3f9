import { MAX_SUMS } from "../../shared/codes/sliding-matrix.js";
import { bodiesThatFit, spanCapacity, sumsWanted, TRIM_SHARE } from "../../shared/codes/sliding-size.js";
import type { Account } from "../../shared/frames/receipt.js";
import { writeSlidingHeader } from "../../shared/frames/sliding.js";
import { modulo } from "../../shared/slot-plan.js";
import type { Work } from "../../shared/work.js";
import type { NodeParts } from "../role.js";
import { sealDraft, type Outgoing } from "./draft.js";
import type { Log } from "./log.js";

/** With this many sums beyond the count that was asked for, nine repairs in ten solve it all. */
export const SPARE_SUMS = 3;
/** From this share on, the messages themselves take less room than sums and their spares. */
const FORWARD_SHARE = 0.75;
/** What a name and its age take, as a first guess. */
const NAME_BYTES = 2;
const HEAD_BYTES = 10;
/** Without owned slots a relay is deaf while it sends, so repairs take no more than this share of its time. */
const MAX_DEAF_SHARE = 0.09;
/** The gateway writes its receipt up to this long before the round, and would ask again for what is sent since. */
const RECEIPT_LEAD_US = 13_000_000;
const MAX_QUIET_SHARE = 0.25;
/** Where live traffic takes all the lawful airtime, a repair still gets a frame once in this many rounds. */
export const OVERDUE_ROUNDS = 2;
/** It gets one in each round when what is owed lies this far back in the log. Any further, and it cannot catch up. */
export const URGENT_SHARES = Object.freeze({ from: 0.3, to: 0.95 });

interface Stretch {
  from: number;
  readonly to: number;
  /** How many sums the gateway needs over the whole of it, and for each message. */
  count: number | undefined;
  readonly share: number;
}

/** Sends fresh sums over the stretches of the log that the gateway has asked for, oldest first. */
export class Repairs {
  /** All before this index has arrived, or has just been repaired. Until a receipt comes, nothing could be asked for. */
  settled = Infinity;
  readonly #parts: NodeParts;
  readonly #log: Log;
  #stretches: Stretch[] = [];
  #restUntilUs = 0;

  constructor(parts: NodeParts, log: Log) {
    this.#parts = parts;
    this.#log = log;
  }

  /** When the next frame may be built, or infinity. Half of the lawful burst is left for live traffic. */
  get dueUs(): number {
    const stretches = this.#stretches;
    while (stretches.length > 0 && stretches[0].to <= this.#log.first) stretches.shift();
    if (stretches.length === 0) return Infinity;
    const { sync, ports, transceiver } = this.#parts;
    const { plan, timebase } = sync;
    const { budget } = transceiver.relayLink;
    const nowUs = ports.clock.nowUs();
    const afterSaving = (reserveUs: number): number =>
      nowUs + budget.waitUs(nowUs, reserveUs + this.#longestUs());
    const share = (this.#log.end - stretches[0].from) / this.#log.capacity;
    const isUrgent = share > URGENT_SHARES.from && share < URGENT_SHARES.to;
    const overdueUs = Math.max(
      this.#restUntilUs + (isUrgent ? 1 : OVERDUE_ROUNDS) * plan.roundPeriodUs,
      afterSaving(plan.beaconAirtimeUs),
    );
    const lawfulUs = Math.min(afterSaving(budget.capacityUs / 2), overdueUs);
    const dueUs = Math.max(lawfulUs, this.#restUntilUs);
    const toRoundUs = modulo(-timebase.toNetworkUs(dueUs), plan.roundPeriodUs);
    const jobUs = (plan.buildSlots + plan.cycleSlots) * plan.slotUs;
    const isQuiet = toRoundUs < Math.min(RECEIPT_LEAD_US + jobUs, MAX_QUIET_SHARE * plan.roundPeriodUs);
    return isQuiet ? dueUs + toRoundUs + plan.roundUs : dueUs;
  }

  /** Each account takes the place of the last. Returns the index from which the gateway knows nothing. */
  take({ log: told }: Account): number {
    const log = this.#log;
    const shift = told ? log.unwrap(told.end) - told.end : 0;
    this.#stretches = [];
    this.settled = log.first;
    // After a restart of the relay, the gateway may still speak of the log before.
    if (!told || told.end + shift > log.end || told.end + shift < log.first) return log.first;
    this.settled = told.settled + shift;
    for (const { from, length, count } of told.requests)
      this.#stretches.push({ from: from + shift, to: from + shift + length, count, share: count / length });
    return told.end + shift;
  }

  /** For frames that the gateway does not know that it missed. */
  volunteer(from: number, share: number): void {
    if (from < this.#log.end) this.#stretches.push({ from, to: this.#log.end, count: undefined, share });
  }

  *build(latestStartUs: number): Work<Outgoing> {
    const { plan } = this.#parts.sync;
    const { framing } = plan;
    const log = this.#log;
    const [stretch] = this.#stretches;
    const frameBytes = plan.relayBytesWithin(this.#longestUs());
    // A receipt may have come since this frame fell due.
    if (!stretch) return { frame: undefined, onSent: () => undefined };
    const bytesEach = NAME_BYTES + framing.bodyBytes * (stretch.share < FORWARD_SHARE ? stretch.share : 1);
    let length = Math.min(spanCapacity(framing.bodyBytes), Math.ceil((frameBytes - HEAD_BYTES) / bytesEach));
    // The log moves on while the frame is built.
    while ((length = Math.min(length, stretch.to - Math.max(stretch.from, log.first))) > 0) {
      const from = Math.max(stretch.from, log.first);
      const sumCount = sumsOver(stretch, length);
      const excerpt = log.excerpt(from, from + length);
      const head = {
        place: excerpt.place,
        spanAgeS: excerpt.spanAgeS(latestStartUs),
        agesS: yield* excerpt.agesS(latestStartUs),
      };
      if (excerpt.firstTwin !== undefined) {
        length = excerpt.firstTwin - from;
        continue;
      }
      yield;
      const header = yield* writeSlidingHeader(framing, head, excerpt.keys);
      const room = Math.min(MAX_SUMS, bodiesThatFit(framing, frameBytes, header.length));
      if (sumCount <= room) {
        const frame = yield* sealDraft(this.#parts, { excerpt, head, header, sumCount, forwardCount: 0 });
        return { frame, onSent: () => this.#moveOn(stretch, from + length, frame) };
      }
      length = Math.min(length - 1, Math.floor(length * Math.max(TRIM_SHARE, room / sumCount)));
    }
    return { frame: undefined, onSent: () => this.#moveOn(stretch, stretch.to, undefined) };
  }

  #longestUs(): number {
    const { sync, transceiver } = this.#parts;
    const { plan } = sync;
    return Math.min(plan.relayFrameUs(plan.maxSlidingBytes), transceiver.relayLink.budget.capacityUs / 2);
  }

  #moveOn(stretch: Stretch, index: number, frame: Uint8Array | undefined): void {
    const { sync, ports } = this.#parts;
    const { plan } = sync;
    stretch.from = index;
    stretch.count = undefined;
    if (frame) this.settled = Math.max(this.settled, index);
    if (index === stretch.to && this.#stretches[0] === stretch) this.#stretches.shift();
    const restUs =
      frame && !plan.isScheduled ? plan.relayFrameUs(frame.length) * (1 / MAX_DEAF_SHARE - 1) : 0;
    this.#restUntilUs = ports.clock.nowUs() + Math.round(restUs) - plan.buildSlots * plan.slotUs;
  }
}

/** The count is exact only for the whole stretch. A part gets spares for what chance may have put in it. */
function sumsOver({ from, to, count, share }: Stretch, length: number): number {
  const sumCount =
    count !== undefined && length === to - from ? count + SPARE_SUMS : sumsWanted(length, Math.min(1, share));
  return share >= FORWARD_SHARE || sumCount >= length ? length : sumCount;
}
