import type { Random } from "../../../firmware/ports.js";
import type { Heard } from "./sliding-traffic.js";

/** While a frame's masks do not repeat, any three are independent. Beyond that they are as good as random. */
const ASSURED_RANK = 3;

/** How many of the unknowns a frame's sums account for. */
function rankOf(unknownCount: number, covered: number, sumCount: number, random: Random): number {
  if (covered <= sumCount) return unknownCount;
  const assured = covered <= 2 ** (sumCount - 1) ? ASSURED_RANK : 1;
  let rank = 0;
  for (let unknown = 0; unknown < unknownCount; unknown++)
    if (rank < assured || random() >= 2 ** (rank - sumCount)) rank++;
  return rank;
}

/** The decoder by counting alone: missing messages wait until there are as many independent sums as unknowns. */
export class Backlog {
  /** Of each message that was recovered. */
  readonly delaysUs: number[] = [];
  readonly #random: Random;
  readonly #memoryUs: number;
  #waiting = new Set<Heard>();
  /** How many more sums it would take to solve all that wait. */
  #shortfall = 0;

  constructor(memoryUs: number, random: Random) {
    this.#memoryUs = memoryUs;
    this.#random = random;
  }

  receive(span: readonly Heard[], sumCount: number, nowUs: number): void {
    const missing = span.filter((message) => message.isMissing);
    const named = missing.filter((message) => this.#waiting.has(message));
    // Sums can make up for older messages only through those that both frames name.
    if (this.#shortfall > named.length) {
      this.#waiting = new Set(named);
      this.#shortfall = named.length;
    }
    for (const message of this.#waiting)
      if (message.timeUs < nowUs - this.#memoryUs) this.#waiting.delete(message);
    for (const message of missing) this.#waiting.add(message);
    this.#shortfall += missing.length - named.length;
    this.#shortfall -= rankOf(this.#shortfall, span.length, sumCount, this.#random);
    // Each missing sum leaves about half of the unknowns in doubt, and never fewer than four.
    const inDoubt = this.#shortfall > 0 ? this.#shortfall + ASSURED_RANK : 0;
    for (const message of this.#waiting) {
      if (this.#waiting.size > inDoubt && this.#random() < 2 ** -this.#shortfall) this.#solve(message, nowUs);
    }
  }

  /** How many sums would solve these. It is 0 only if none is missing. */
  deficitOf(messages: readonly Heard[]): number {
    return Math.min(messages.filter((message) => message.isMissing).length, Math.max(1, this.#shortfall));
  }

  /** A repair has brought these. Each takes the place of a sum that was short. */
  settle(messages: readonly Heard[], nowUs: number): void {
    for (const message of messages) {
      if (this.#waiting.has(message)) this.#shortfall = Math.max(0, this.#shortfall - 1);
      this.#solve(message, nowUs);
    }
  }

  #solve(message: Heard, nowUs: number): void {
    message.isMissing = false;
    this.delaysUs.push(nowUs - message.timeUs);
    this.#waiting.delete(message);
  }
}
