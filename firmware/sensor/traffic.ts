import type { NodeParts } from "../role.js";
import type { Keeper } from "../sleep/keeper.js";

/** Messages that meet a beacon round are spread over this many times its length, so they do not pile up. */
export const ROUND_SPREAD = 4;

/** Says when a sensor's readings are due. */
export class Traffic {
  readonly #parts: NodeParts;
  /** When the last was due, before any jitter. */
  #dueUs: number;

  constructor(parts: NodeParts) {
    const { clock, random } = parts.ports;
    const { traffic, intervalS } = parts.settings.network;
    this.#parts = parts;
    // Periodic sensors that are switched on together must not stay together.
    this.#dueUs = clock.nowUs() - (traffic === "periodic" ? random() * intervalS * 1e6 : 0);
  }

  /** The time of the next reading, by the board's clock. */
  next(): number {
    const { clock, random } = this.#parts.ports;
    const { traffic, intervalS, jitter } = this.#parts.sync.plan.settings;
    const intervalUs = intervalS * 1e6;
    // A sensor that was held up sends no backlog of stale readings.
    this.#dueUs = Math.max(this.#dueUs, clock.nowUs() - intervalUs);
    this.#dueUs += traffic === "periodic" ? intervalUs : -intervalUs * Math.log(1 - random());
    const strayUs = traffic === "periodic" ? (2 * random() - 1) * jitter * intervalUs : 0;
    return Math.round(this.#dueUs + strayUs);
  }

  retain(keep: Keeper): void {
    this.#dueUs = keep.time(this.#dueUs);
  }
}
