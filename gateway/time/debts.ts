import type { Request } from "../../shared/frames/receipt.js";
import { LOG_HELD_BITS, LOG_INDEX_BITS, type LogPlace } from "../../shared/frames/sliding.js";
import { modulo } from "../../shared/slot-plan.js";
import type { Decoder } from "../decoder/decoder.js";
import type { Entry } from "../decoder/message-table.js";

/** After this many repairs have failed to solve a stretch, a false body may be in it, so it is asked for whole. */
const MAX_ANSWERS = 2;
/** Unknowns that wait for others elsewhere are asked for themselves after this many receipts. */
const MAX_STALLS = 2;
/** The next live frame covers this one's batch again, and nearly always makes up for so few sums. */
const SMALL_DEFICIT = 2;

/** A stretch of a relay's log that the gateway has not got all of. */
interface Debt {
  readonly from: number;
  readonly to: number;
  /** None of it was heard later. */
  readonly timeUs: number;
  /** What is unknown of it. Absent for a gap, whose frames were missed. */
  entries?: readonly Entry[];
  /** For a gap: the share of it that the gateway probably lacks. */
  readonly share: number;
  readonly answers: number;
  stalls: number;
}

/** A frame that says where it lies in its relay's log. */
export interface PlacedFrame {
  readonly place: LogPlace;
  readonly entries: readonly Entry[];
  readonly endUs: number;
  readonly isRepair: boolean;
  /** "whole" needed no solving, and "spoilt" could not be used. */
  readonly state: "whole" | "summed" | "spoilt";
}

/** What one relay owes. It follows from the relay's frames and the decoder alone, so replaying them restores it. */
export class Debts {
  /** Indexes count on past their wrap. The relay has nothing before `#first`, and has named nothing from `end` on. */
  #first = 0;
  end = 0;
  /** When the newest frame ended. */
  timeUs = -Infinity;
  /** What lies from `end` on was heard after this. A relay that is short of airtime may be far behind its frames. */
  namedUs = -Infinity;
  /** Ascending and disjoint. */
  #debts: Debt[] = [];

  /** How many messages are missing, with a guess for the gaps. */
  get owed(): number {
    const count = ({ from, to, entries, share }: Debt): number =>
      entries?.filter(({ body }) => !body).length ?? Math.ceil(share * (to - from));
    return this.#debts.reduce((sum, debt) => sum + count(debt), 0);
  }

  /** `shareOf` guesses how much is missing of a gap that the frame reveals. With 0 it is not asked for. */
  add({ place, entries, endUs, isRepair, state }: PlacedFrame, shareOf: (length: number) => number): void {
    const wrap = 2 ** LOG_INDEX_BITS;
    const first = this.#first + modulo(place.from - place.held - this.#first + wrap / 2, wrap) - wrap / 2;
    const isSameLog =
      this.timeUs > -Infinity && first <= this.end && first > this.#first - 2 ** LOG_HELD_BITS;
    if (!isSameLog) {
      // The relay has restarted, or has given up all that was known of. A frame that was held back is no news.
      if (endUs < this.timeUs) return;
      this.#debts = [];
      this.#first = this.end = first;
    }
    const from = first + place.held;
    const to = from + entries.length;
    const share = from > this.end ? shareOf(from - this.end) : 0;
    if (share > 0)
      this.#debts.push({ from: this.end, to: from, timeUs: endUs, share, answers: 0, stalls: 0 });
    this.#first = Math.max(this.#first, first);
    this.end = Math.max(this.end, to);
    this.timeUs = Math.max(this.timeUs, endUs);
    this.namedUs = Math.max(this.namedUs, ...entries.map(({ earliestUs }) => earliestUs));

    const named = new Set(entries);
    const overlapped = this.#debts.filter((debt) => debt.from < to && debt.to > from);
    const answers = Math.max(
      0,
      ...overlapped.map((debt) => debt.answers + Number(isRepair && !!debt.entries)),
    );
    const rest = (debt: Debt, restFrom: number, restTo: number): Debt[] =>
      restFrom < restTo
        ? [
            {
              ...debt,
              from: restFrom,
              to: restTo,
              entries: debt.entries?.filter((entry) => !named.has(entry)),
            },
          ]
        : [];
    const own = {
      from,
      to,
      timeUs: endUs,
      share: 1,
      answers,
      stalls: 0,
      entries: state === "spoilt" ? undefined : entries,
    };
    this.#debts = [
      ...this.#debts.flatMap((debt) => rest(debt, Math.max(debt.from, this.#first), Math.min(debt.to, from))),
      ...(state === "whole" ? [] : [own]),
      ...this.#debts.flatMap((debt) => rest(debt, Math.max(debt.from, to, this.#first), debt.to)),
    ];
    this.settle(-Infinity);
  }

  /** Forgets what has been solved, and what is from before this time. Returns the first index that is still owed. */
  settle(oldestUs: number): number {
    for (const debt of this.#debts) debt.entries &&= debt.entries.filter(({ body }) => !body);
    this.#debts = this.#debts.filter(({ entries, timeUs }) => entries?.length !== 0 && timeUs >= oldestUs);
    return this.#debts[0]?.from ?? this.end;
  }

  /**
   * What to ask for now, oldest first. Unknowns in `claimed` are being asked of another relay, and these join them.
   * With `expectsFrame`, the relay's next live frame is near.
   */
  requests(decoder: Decoder, claimed: Set<Entry>, expectsFrame: boolean): Request[] {
    return this.#debts.flatMap((debt) => {
      const { from, to, entries } = debt;
      const length = to - from;
      if (!entries) return { from, length, count: Math.ceil(debt.share * length) };
      const free = entries.filter((entry) => decoder.isFree(entry));
      let count = free.filter((entry) => !claimed.has(entry)).length;
      if (to === this.end && expectsFrame && count <= SMALL_DEFICIT) return [];
      if (free.length === 0 && ++debt.stalls > MAX_STALLS) count = entries.length;
      for (const entry of free) claimed.add(entry);
      return count === 0
        ? []
        : { from, length, count: debt.answers < MAX_ANSWERS ? Math.min(count, length) : length };
    });
  }
}
