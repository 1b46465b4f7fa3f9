import { bytesEqual } from "../../shared/bytes.js";
import type { NetworkSettings } from "../../shared/settings.js";
import type { Reception } from "./reception.js";

/** Two demodulators time one frame a few microseconds apart. */
const COPY_APART_US = 1000;
const CHANNEL_TOLERANCE_HZ = 60_000;
/** The forwarder reads its concentrator every 10 ms, and then waits up to 100 ms for our acknowledgement. */
const WAIT_MS = 150;
/** Each is compared with every other, so a flood must not pile up. */
const MAX_WAITING = 32;

/**
 * A node close by also leaks into other channels, far weaker. The first report of a frame is the one that
 * counts, so this passes receptions on with the strongest copy of each in the first one's place.
 */
export class StrongestCopy {
  readonly #settings: NetworkSettings;
  readonly #onReception: (reception: Reception) => void;
  #waiting: Reception[] = [];
  #timer: NodeJS.Timeout | undefined;

  constructor(settings: NetworkSettings, onReception: (reception: Reception) => void) {
    this.#settings = settings;
    this.#onReception = onReception;
  }

  /** One datagram's receptions. If none is on a channel of ours, the real frame may be in a later one. */
  add(receptions: Reception[]): void {
    const wasWaiting = this.#waiting.length > 0;
    this.#waiting = wasWaiting ? [...this.#waiting, ...receptions] : receptions;
    if (receptions.some(this.#isOnChannel) || this.#waiting.length > MAX_WAITING) this.flush();
    else if (!wasWaiting) this.#timer = setTimeout(() => this.flush(), WAIT_MS);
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

  readonly #isOnChannel = ({ frequencyHz, spreadingFactor }: Reception): boolean => {
    const { sensorFrequencyHz, relayFrequencyHz, relaySf } = this.#settings;
    const isAt = (ourHz: number): boolean => Math.abs((frequencyHz ?? ourHz) - ourHz) <= CHANNEL_TOLERANCE_HZ;
    return isAt(sensorFrequencyHz) || (isAt(relayFrequencyHz) && spreadingFactor === relaySf);
  };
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
