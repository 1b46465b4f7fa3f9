import type { Entry } from "../decoder/message-table.js";

/** A sensor is blocked after a run of losses that its relay's usual loss would give less often than this. */
const RUN_CHANCE = 0.003;
const SHORTEST_RUN = 3;
/** Above this the sums are nearly as many as the messages, so there is no usual loss to speak of. */
const MAX_USUAL_LOSS = 0.6;

/** Tells one relay's blocked sensors from those that lose a message now and then. */
export class Blockages {
  /** For each sensor that the relay has named, how many of its latest messages the gateway missed. */
  readonly runs = new Map<number, number>();
  readonly blocked = new Set<number>();
  readonly #seen = new WeakSet<Entry>();

  /**
   * Takes a live frame's messages, and returns what they add to the usual loss. A run counts once it is
   * over, and only if it was no blockage, so an outage does not swell the sums for long afterwards.
   */
  add(entries: readonly Entry[], usualLoss: number): { named: number; missed: number } {
    const longest = Math.max(
      SHORTEST_RUN,
      Math.log(RUN_CHANCE) / Math.log(Math.min(usualLoss, MAX_USUAL_LOSS)),
    );
    const tally = { named: 0, missed: 0 };
    for (const entry of entries) {
      if (this.#seen.has(entry)) continue;
      this.#seen.add(entry);
      const { sensor, isDirect } = entry;
      const run = this.runs.get(sensor) ?? 0;
      this.runs.set(sensor, isDirect ? 0 : run + 1);
      if (!isDirect && run + 1 >= longest) this.blocked.add(sensor);
      if (!isDirect || this.blocked.delete(sensor)) continue;
      tally.named += run + 1;
      tally.missed += run;
    }
    return tally;
  }
}
