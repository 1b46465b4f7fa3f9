import { modulo } from "../../shared/slot-plan.js";
import type { Message } from "../receiver/message.js";

/** Past this many, the oldest are settled early. */
const MAX_PENDING = 256;

export interface TallyOptions {
  readonly seqCount: number;
  readonly intervalMs: number;
  /** How long the relays get to fill a gap. */
  readonly patienceMs: number;
}

interface Arrival {
  /** The counter, or in paper framing the sequence number with its wraps put back. */
  readonly number: number;
  readonly via: Message["via"];
  readonly sentAtMs: number;
  readonly errorMs: number;
  readonly receivedAtMs: number;
}

/** Counts one sensor's messages, and infers the lost ones from the gaps in their numbers. */
export class SensorTally {
  readonly delivered = { direct: 0, relay: 0 };
  /** The same, up to the last message before which every gap has been judged. */
  readonly settled = { direct: 0, relay: 0 };
  lost = 0;
  restarts = 0;
  readonly #options: TallyOptions;
  /** Ascending by number. */
  readonly #pending: Arrival[] = [];
  #last: Arrival | undefined;
  /** Where counting began, or began again after a restart. */
  #first: Arrival | undefined;

  constructor(options: TallyOptions) {
    this.#options = options;
  }

  /** The numbers that are missing, but for which the relays still have time. */
  get awaited(): number {
    return this.#pending.reduce(
      (sum, arrival, index) => sum + (this.#gap(this.#pending[index - 1] ?? this.#last, arrival) ?? 0),
      0,
    );
  }

  /** Returns whether it is the sensor's newest message. */
  add(message: Message): boolean {
    const { via, sentAtMs, sentAtErrorMs: errorMs, receivedAtMs } = message;
    const arrival = {
      number: message.counter ?? this.#unwrap(message),
      via,
      sentAtMs,
      errorMs,
      receivedAtMs,
    };
    this.delivered[via]++;
    if (this.#last && arrival.number < this.#last.number) {
      this.settled[via]++;
      if (this.lost > 0 && arrival.number > (this.#first?.number ?? 0)) this.lost--;
      return false;
    }
    const index = this.#pending.findLastIndex(({ number }) => number < arrival.number) + 1;
    this.#pending.splice(index, 0, arrival);
    const isNewest = index === this.#pending.length - 1;
    this.settle(receivedAtMs);
    return isNewest;
  }

  /** Gives up on the gaps that the relays have had their time to fill. */
  settle(nowMs: number): void {
    const pending = this.#pending;
    while (pending.length > MAX_PENDING || pending[0]?.receivedAtMs <= nowMs - this.#options.patienceMs) {
      const arrival = pending.shift() as Arrival;
      const gap = this.#gap(this.#last, arrival);
      if (gap === undefined) this.restarts++;
      else this.lost += gap;
      if (gap === undefined || !this.#first) this.#first = arrival;
      this.settled[arrival.via]++;
      this.#last = arrival;
    }
  }

  /** The messages between two, or undefined if the sensor cannot have sent so many: a restart skips numbers. */
  #gap(before: Arrival | undefined, after: Arrival): number | undefined {
    if (!before) return 0;
    const gap = Math.max(0, after.number - before.number - 1);
    const elapsedMs = Math.max(0, after.sentAtMs - before.sentAtMs + before.errorMs + after.errorMs);
    const expected = elapsedMs / this.#intervalMs(before);
    // The count is Poisson at worst, and this leaves it four standard deviations and a short run of bad luck.
    return gap <= expected + 4 * Math.sqrt(expected) + 3 ? gap : undefined;
  }

  /** The network's interval, unless the sensor has shown that it is faster. */
  #intervalMs(latest: Arrival): number {
    const { intervalMs } = this.#options;
    const first = this.#first ?? latest;
    const elapsedMs = Math.max(0, latest.sentAtMs - first.sentAtMs);
    return Math.min(intervalMs, (elapsedMs + intervalMs) / (latest.number - first.number + 1));
  }

  /** A sequence number lies ahead of the newest, unless it is just behind and may have been sent before it. */
  #unwrap({ seq, sentAtMs, sentAtErrorMs }: Message): number {
    const { seqCount } = this.#options;
    const newest = this.#pending.at(-1) ?? this.#last;
    if (!newest) return seq;
    const ahead = modulo(seq - newest.number - 1, seqCount) + 1;
    const mayBeOlder = sentAtMs - sentAtErrorMs < newest.sentAtMs + newest.errorMs;
    return (
      newest.number + (mayBeOlder && ahead > seqCount / 2 && ahead < seqCount ? ahead - seqCount : ahead)
    );
  }
}
