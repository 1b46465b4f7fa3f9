import { modulo } from "../../shared/slot-plan.js";
import type { Message } from "../receiver/message.js";

/** A late message from before these is still taken off the losses, but its gap is not judged again. */
const MAX_GAPS = 32;
/** A report rounds its uptime down to minutes, and takes a moment to come. */
const BOOT_DOUBT_MS = 62_000;

export interface TallyOptions {
  readonly seqCount: number;
  readonly intervalMs: number;
  /** How long the relays get to fill a gap before it counts as lost. */
  readonly patienceMs: number;
}

/** All times here are by one clock that does not step. */
export type Sending = Pick<Message, "seq" | "counter" | "via" | "sentAtMs" | "sentAtErrorMs">;

export type Counts = Record<Message["via"], number>;

interface Place {
  /** The counter, or in paper framing the sequence number with its wraps put back. */
  readonly number: number;
  readonly sentMs: number;
  readonly errorMs: number;
}

interface Gap {
  readonly before: Place;
  readonly after: Place;
  /** Undefined if the sensor restarted in it, or cannot have sent so many: a restart skips numbers. */
  readonly count: number | undefined;
}

/** What outlasts a restart of the gateway. It changes only with a gap or a wrap. */
export interface SavedTally {
  readonly missing: number;
  readonly restarts: number;
  /** Where counting began, or began again after the sensor's restart. */
  readonly first: Place;
  /** The newest message's number, less its counter or sequence number. */
  readonly wrapped: number;
  /** The latest that its last restart can have been, by its report. */
  readonly bootMs?: number;
}

const NOWHERE: Place = { number: 0, sentMs: 0, errorMs: 0 };

/** Counts one sensor's messages, and infers the lost ones from the gaps in their numbers. A repair may fill a gap hours later. */
export class SensorTally {
  readonly delivered: Counts = { direct: 0, relay: 0 };
  /** As of the last `settle`. A missing message is awaited while the relays have time, and then lost until a repair brings it. */
  awaited = 0;
  /** It is replaced, and never changed in place. */
  saved: SavedTally = { missing: 0, restarts: 0, first: NOWHERE, wrapped: 0 };
  readonly #options: TallyOptions;
  /** Ascending by number. */
  readonly #gaps: Gap[] = [];
  #newest = NOWHERE;

  constructor(options: TallyOptions) {
    this.#options = options;
  }

  get lost(): number {
    return Math.max(0, this.saved.missing - this.awaited);
  }

  /** Goes on from before a restart of the gateway. Add the newest message from then first. */
  resume(delivered: Counts, saved: SavedTally = this.saved): void {
    Object.assign(this.delivered, delivered);
    this.saved = saved;
    this.#newest = { ...this.#newest, number: this.#newest.number + saved.wrapped };
  }

  settle(nowMs: number): void {
    const isFresh = ({ after }: Gap): boolean => after.sentMs > nowMs - this.#options.patienceMs;
    this.awaited = this.#gaps.filter(isFresh).reduce((sum, { count = 0 }) => sum + count, 0);
  }

  /** Returns whether it is the sensor's newest message. */
  add(sending: Sending): boolean {
    const { counter, seq, via, sentAtMs: sentMs, sentAtErrorMs: errorMs } = sending;
    const isFirst = this.#newest === NOWHERE;
    const place = { number: counter ?? (isFirst ? seq : this.#unwrap(sending)), sentMs, errorMs };
    this.delivered[via]++;
    if (isFirst) this.saved = { ...this.saved, first: place };
    else if (place.number > this.#newest.number)
      this.#replaceGaps(this.#gaps.length, 0, this.#gapBetween(this.#newest, place));
    else {
      this.#addLate(place);
      return false;
    }
    const wrapped = place.number - (counter ?? seq);
    if (wrapped !== this.saved.wrapped) this.saved = { ...this.saved, wrapped };
    this.#newest = place;
    return true;
  }

  /** A short skip, or one after a long time without power, looks like losses until the sensor says that it restarted. */
  noteBoot(bootMs: number): void {
    // Counting began after it, or its skip was too long to miss.
    if (bootMs - BOOT_DOUBT_MS < this.saved.first.sentMs) return;
    this.saved = { ...this.saved, bootMs };
    const gaps = this.#gaps.flatMap((gap) =>
      this.#holdsBoot(gap.before, gap.after) ? this.#gapBetween(gap.before, gap.after) : gap,
    );
    this.#replaceGaps(0, gaps.length, gaps);
  }

  /** Both halves of its gap are judged again, which can uncover a restart during an outage. */
  #addLate(place: Place): void {
    const { missing, first } = this.saved;
    const index = this.#gaps.findLastIndex(({ before }) => before.number < place.number);
    const gap = this.#gaps[index] as Gap | undefined;
    if (gap && place.number < gap.after.number)
      this.#replaceGaps(index, 1, [
        ...this.#gapBetween(gap.before, place),
        ...this.#gapBetween(place, gap.after),
      ]);
    else if (!gap && missing > 0 && place.number > first.number)
      this.saved = { ...this.saved, missing: missing - 1 };
  }

  #replaceGaps(index: number, oldCount: number, gaps: readonly Gap[]): void {
    if (oldCount + gaps.length === 0) return;
    let { missing, restarts, first } = this.saved;
    const enter = ({ count }: Gap, sign: number): void => {
      if (count === undefined) restarts += sign;
      else missing += sign * count;
    };
    for (const gap of this.#gaps.splice(index, oldCount, ...gaps)) enter(gap, -1);
    for (const gap of gaps) {
      enter(gap, 1);
      if (gap.count === undefined && gap.after.number > first.number) first = gap.after;
    }
    if (this.#gaps.length > MAX_GAPS) this.#gaps.shift();
    this.saved = { ...this.saved, missing, restarts, first };
  }

  /** One gap, or none between neighbours. */
  #gapBetween(before: Place, after: Place): Gap[] {
    const count = after.number - before.number - 1;
    if (count === 0) return [];
    const elapsedMs = Math.max(0, after.sentMs - before.sentMs + before.errorMs + after.errorMs);
    const expected = elapsedMs / this.#intervalMs(before);
    // The count is Poisson at worst, and this leaves it four standard deviations and a short run of bad luck.
    const isLoss = count <= expected + 4 * Math.sqrt(expected) + 3 && !this.#holdsBoot(before, after);
    return [{ before, after, count: isLoss ? count : undefined }];
  }

  #holdsBoot(before: Place, after: Place): boolean {
    const { bootMs = -Infinity } = this.saved;
    return before.sentMs - before.errorMs < bootMs && after.sentMs + after.errorMs > bootMs - BOOT_DOUBT_MS;
  }

  /** The network's interval, unless the sensor has shown by then that it is faster. */
  #intervalMs(latest: Place): number {
    const { intervalMs } = this.#options;
    const { first } = this.saved;
    const elapsedMs = Math.max(0, latest.sentMs - first.sentMs);
    return Math.min(intervalMs, (elapsedMs + intervalMs) / Math.max(1, latest.number - first.number + 1));
  }

  /** A sequence number lies ahead of the newest, unless it was sent before it, or may have been and is just behind. */
  #unwrap({ seq, sentAtMs: sentMs, sentAtErrorMs: errorMs }: Sending): number {
    const { seqCount } = this.#options;
    const newest = this.#newest;
    const ahead = modulo(seq - newest.number - 1, seqCount) + 1;
    const [laterMs, doubtMs] = [sentMs - newest.sentMs, errorMs + newest.errorMs];
    const isBehind = laterMs < -doubtMs || (laterMs < doubtMs && ahead > seqCount / 2);
    return newest.number + (isBehind && ahead < seqCount ? ahead - seqCount : ahead);
  }
}
