import { COUNTS_PER_GENERATION } from "../../shared/settings.js";
import { modulo } from "../../shared/slot-plan.js";

/** Frames carry a counter modulo this. */
const WRAP = 4096;
/** Recovered messages come late, so this many accepted counters are remembered one by one. */
export const REMEMBERED_COUNTERS = 1024;
/** Each try gives a forger one more chance in 2^32, so few are trusted on a single frame. */
const NEAR_WRAPS = 3;
/** A health report that a relay passes on may arrive after this many later frames. */
const OVERTAKING_COUNTERS = 8;
const FAR_TRIES = 4;
const FAR_WRAPS = 4096;
const FAR_GENERATIONS = 16;
const FAR_GENERATIONS_BACK = 4;
const FAR_WRAPS_IN_GENERATION = 4;

/** What must be stored to go on refusing replays. */
export interface CounterHistory {
  /** Everything up to here is refused. -1 if nothing is. */
  readonly floor: number;
  /** The accepted counters above the floor, ascending. */
  readonly accepted: readonly number[];
  /** Later counters may have been accepted too, as after a restore. The next new one closes that gap. */
  readonly hasGap?: boolean;
}

export type CounterVerdict = number | "bad-tag" | "replay" | "resynchronising";

/** Finds one sender's full counter from its low bits, and accepts each counter once. */
export class CounterWindow {
  #floor: number;
  readonly #accepted: number[];
  #hasGap: boolean;
  #sweep = 0;
  /** A far counter whose tag matched once. It takes a second frame to believe it. */
  #suspected: number | undefined;

  constructor(history?: CounterHistory) {
    this.#floor = history?.floor ?? -1;
    this.#accepted = [...(history?.accepted ?? [])];
    this.#hasGap = history?.hasGap ?? false;
  }

  /** Returns the counter under which the frame is authentic and new, and records it. */
  admit(lowBits: number, keyGeneration: number, isAuthentic: (counter: number) => boolean): CounterVerdict {
    const { highest, nearest, generation, near } = this.#guess(lowBits, keyGeneration);
    const counter = near.find(isAuthentic);
    if (counter !== undefined) return this.#record(counter);
    const atOrAfter = (from: number): number => from + modulo(lowBits - from, WRAP);
    // A relay may still owe messages from before the node was provisioned again.
    const earlier = this.#accepted.findLast((accepted) => accepted < generation * COUNTS_PER_GENERATION);
    if (earlier !== undefined && isAuthentic(atOrAfter(Math.max(0, earlier - WRAP / 2))))
      return this.#record(atOrAfter(Math.max(0, earlier - WRAP / 2)));
    if (this.#suspected !== undefined && isAuthentic(atOrAfter(this.#suspected + 1))) {
      return this.#record(atOrAfter(this.#suspected + 1));
    }
    const far = this.#nextFarCounters(lowBits, nearest, Math.max(keyGeneration, generation)).find(
      isAuthentic,
    );
    if (far === undefined) return "bad-tag";
    if (far <= highest) return "replay";
    this.#suspected = far;
    return "resynchronising";
  }

  /** As `admit`, for a frame that bears the counter of its sender's next. It records nothing. */
  locate(lowBits: number, keyGeneration: number, isAuthentic: (counter: number) => boolean): CounterVerdict {
    const { highest, near } = this.#guess(lowBits, keyGeneration);
    const counter = near.find(isAuthentic);
    return counter === undefined ? "bad-tag" : counter < highest - OVERTAKING_COUNTERS ? "replay" : counter;
  }

  /** The counters that are believed on one frame: a few wraps ahead, and the first after a new provisioning. */
  #guess(
    lowBits: number,
    keyGeneration: number,
  ): { highest: number; nearest: number; generation: number; near: number[] } {
    const highest = this.#accepted.at(-1) ?? this.#floor;
    const from = highest < 0 ? keyGeneration * COUNTS_PER_GENERATION : Math.max(0, highest - WRAP / 2);
    const nearest = from + modulo(lowBits - from, WRAP);
    const generation = highest < 0 ? keyGeneration : Math.floor(highest / COUNTS_PER_GENERATION);
    const reprovisioned = Math.max(keyGeneration, generation + 1) * COUNTS_PER_GENERATION + lowBits;
    return {
      highest,
      nearest,
      generation,
      near: [nearest, nearest + WRAP, nearest + 2 * WRAP, reprovisioned],
    };
  }

  /** Each frame that fails searches a little further: on through this generation, and among its neighbours. */
  #nextFarCounters(lowBits: number, nearest: number, generation: number): number[] {
    const counters: number[] = [];
    for (let i = 0; i < FAR_TRIES; i++, this.#sweep = (this.#sweep + 1) % FAR_WRAPS) {
      const other = generation - FAR_GENERATIONS_BACK + (this.#sweep % FAR_GENERATIONS);
      const wrap = Math.floor(this.#sweep / FAR_GENERATIONS) % FAR_WRAPS_IN_GENERATION;
      counters.push(nearest + (NEAR_WRAPS + this.#sweep) * WRAP);
      if (other >= 0) counters.push(other * COUNTS_PER_GENERATION + wrap * WRAP + lowBits);
    }
    return counters;
  }

  #record(counter: number): CounterVerdict {
    const accepted = this.#accepted;
    let index = accepted.length;
    while (index > 0 && accepted[index - 1] > counter) index--;
    if (counter <= this.#floor || accepted[index - 1] === counter) return "replay";
    if (this.#hasGap && index === accepted.length) {
      this.#floor = counter - 1;
      accepted.length = index = 0;
      this.#hasGap = false;
    }
    accepted.splice(index, 0, counter);
    if (accepted.length > REMEMBERED_COUNTERS) this.#floor = accepted.shift() as number;
    this.#sweep = 0;
    this.#suspected = undefined;
    return counter;
  }
}
