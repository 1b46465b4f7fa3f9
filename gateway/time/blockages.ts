import type { Entry } from "../decoder/message-table.js";

/** A sensor is blocked after a run of losses that its relay's usual loss would give less often than this. */
const RUN_CHANCE = 0.003;
const SHORTEST_RUN = 3;
/** Above this the sums are nearly as many as the messages, so there is no usual loss to speak of. */
const MAX_USUAL_LOSS = 0.6;

/** Tells one relay's blocked sensors from those that lose a message now and then. */
export class Blockages {
  /** For each sensor that the relay has named: its latest run of losses, and how many of those only this relay had. */
  readonly runs = new Map<number, { length: number; needed: number }>();
  readonly blocked = new Set<number>();
  readonly #seen = new WeakSet<Entry>();

  /**
   * Takes a live frame's messages before its sums are solved, and returns what they add to the usual loss. A run counts once it is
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
      const { sensor, isDirect, body } = entry;
      const run = this.runs.get(sensor) ?? { length: 0, needed: 0 };
      this.runs.set(sensor, run);
      run.length++;
      if (!body) run.needed++;
      if (!isDirect) {
        if (run.length >= longest) this.blocked.add(sensor);
        continue;
      }
      if (!this.blocked.delete(sensor)) {
        tally.named += run.length;
        tally.missed += run.needed;
      }
      run.length = run.needed = 0;
    }
    return tally;
  }
}
