import { toHex } from "../../shared/bytes.js";
import type { Clock, Reading } from "../ports.js";
import { briefly } from "../vitals/history.js";
import { MAX_SAMPLE_S, type Sample } from "./protocol.js";

const MAX_PAYLOAD_BYTES = 255;

/** Takes readings for the console. They take turns with the node's, since two at once would fight over the probe. */
export class Sampler {
  /** Empty until the reading that was last asked for has finished. */
  sample: Sample = {};
  readonly #reading: Reading;
  readonly #clock: Clock;
  #waiting: { readonly done: PromiseLike<void>; readonly untilUs: number } | undefined;

  constructor(reading: Reading, clock: Clock) {
    this.#reading = reading;
    this.#clock = clock;
  }

  /** The reading, for the node to use. */
  readonly read: Reading = (payload) => {
    const waiting = this.#waiting;
    if (waiting && this.#clock.nowUs() < waiting.untilUs) return waiting.done.then(() => this.read(payload));
    const result = this.#reading(payload);
    if (typeof result?.then === "function") {
      const release = (): void => (this.#waiting = undefined);
      this.#waiting = {
        done: result.then(release, release),
        untilUs: this.#clock.nowUs() + MAX_SAMPLE_S * 1e6,
      };
    }
    return result;
  };

  async #take(payload: Uint8Array, sample: Sample): Promise<void> {
    try {
      await this.read(payload);
      sample.payload = toHex(payload);
    } catch (error) {
      sample.error = briefly(`${error}`);
    }
  }

  start(byteCount: number): void {
    if (!(Number.isInteger(byteCount) && byteCount >= 1 && byteCount <= MAX_PAYLOAD_BYTES))
      throw new Error(`a reading must have from 1 to ${MAX_PAYLOAD_BYTES} bytes`);
    void this.#take(new Uint8Array(byteCount), (this.sample = {}));
  }
}
