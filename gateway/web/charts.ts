import type { Network } from "../network/network.js";
import { chartOf } from "../store/chart.js";
import type { Store } from "../store/store.js";
import type { History } from "./snapshot.js";

const DAY_MS = 86_400_000;
const RANGE_DAYS = Object.freeze({ day: 1, week: 7, month: 31 });
const MAX_WAITING = 8;
/** A line is broken where this many messages in a row are missing. */
const GAP_INTERVALS = 10;

export type ChartRange = keyof typeof RANGE_DAYS;

/** Reads charts from the store one at a time, so that a commit never waits behind more than one. */
export class Charts {
  readonly #store: Store;
  readonly #network: Network;
  readonly #waiting = new Map<string, Promise<History>>();
  #last: Promise<unknown> = Promise.resolve();

  constructor(store: Store, network: Network) {
    this.#store = store;
    this.#network = network;
  }

  /** Rejects if too many are waiting, or the store cannot be read. */
  read(sensor: number, range: ChartRange, toMs: number): Promise<History> {
    const key = `${sensor} ${range}`;
    const same = this.#waiting.get(key);
    if (same) return same;
    if (this.#waiting.size === MAX_WAITING) return Promise.reject(new Error("too many are being drawn"));
    const { fields, settings } = this.#network;
    const fromMs = toMs - RANGE_DAYS[range] * DAY_MS;
    const history = this.#last
      .then(() => chartOf(this.#store, { sensor, fromMs, toMs, fields }))
      .then(({ stretchMs, ...series }) => {
        const gapMs = 2 * stretchMs + GAP_INTERVALS * settings.intervalS * 1000;
        return { fromMs, toMs, gapMs, ...series };
      })
      .finally(() => this.#waiting.delete(key));
    this.#waiting.set(key, history);
    this.#last = history.catch(() => undefined);
    return history;
  }
}
