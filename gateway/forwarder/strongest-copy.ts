import { bytesEqual } from "../../shared/bytes.js";
import type { Reception } from "./reception.js";

/** Two demodulators time one frame a few microseconds apart. */
const COPY_APART_US = 1000;
const CHANNEL_TOLERANCE_HZ = 60_000;
/** The forwarder reads its concentrator every 10 ms, and then waits up to 100 ms for our acknowledgement. */
const WAIT_MS = 150;

/**
 * A node close by also leaks into other channels, far weaker. The first report of a frame is the one that
 * counts, so this passes receptions on with the strongest copy of each in the first one's place.
 */
export class StrongestCopy {
  readonly #frequenciesHz: readonly number[];
  readonly #onReception: (reception: Reception) => void;
  #waiting: Reception[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(frequenciesHz: readonly number[], onReception: (reception: Reception) => void) {
    this.#frequenciesHz = frequenciesHz;
    this.#onReception = onReception;
  }

  /** One datagram's receptions. If none is on a channel of ours, the real frame may be in the next. */
  add(receptions: Reception[]): void {
    const wasWaiting = this.#waiting.length > 0;
    this.#waiting = wasWaiting ? [...this.#waiting, ...receptions] : receptions;
    if (wasWaiting || receptions.some(this.#isOnChannel)) this.flush();
    else this.#timer = setTimeout(() => this.flush(), WAIT_MS);
  }

  flush(): void {
    clearTimeout(this.#timer);
    const all = this.#waiting;
    this.#waiting = [];
    for (let i = 0; i < all.length; i++) {
      for (let j = i + 1; j < all.length; j++)
        if (isStrongerCopy(all[j], all[i])) [all[i], all[j]] = [all[j], all[i]];
      this.#onReception(all[i]);
    }
  }

  readonly #isOnChannel = ({ frequencyHz }: Reception): boolean =>
    frequencyHz === undefined ||
    this.#frequenciesHz.some((ourHz) => Math.abs(frequencyHz - ourHz) <= CHANNEL_TOLERANCE_HZ);
}

function isStrongerCopy(copy: Reception, first: Reception): boolean {
  const gainDb = (level: "rssiDbm" | "snrDb"): number => (copy[level] ?? -1000) - (first[level] ?? -1000);
  return (
    // `| 0` takes the difference across the counter's wrap.
    Math.abs(((copy.tmst ?? 0) - (first.tmst ?? 0)) | 0) <= COPY_APART_US &&
    copy.forwarder === first.forwarder &&
    copy.spreadingFactor === first.spreadingFactor &&
    copy.crc === first.crc &&
    (gainDb("rssiDbm") || gainDb("snrDb")) > 0 &&
    bytesEqual(copy.bytes, first.bytes)
  );
}
