import type { Clock, Storage } from "../../firmware/ports.js";
import type { Aes } from "../../shared/security/ccm.js";
import type { VirtualTime } from "./virtual-time.js";

/** What jobs take on an ESP32, from instructions counted on Xtensa at a cautious 4 cycles each. */
export const JOB_US = Object.freeze({
  /** Reading and sealing a message, or building a plain sum. */
  seal: 5300,
  /** Taking in a frame, or checking a beacon. */
  receive: 6500,
  transmit: 5900,
  /** One step of longer work. The twenty or so of a sliding frame come to its counted mean. */
  step: 6500,
  flashWrite: 3000,
  /** Small, but it means that no two readings of a board's clock are the same. */
  readClock: 10,
});

/** A board's one event loop. A callback takes time, which its own clock shows, and the next waits for it. */
export class Processor {
  readonly #time: VirtualTime;
  #freeUs = 0;

  constructor(time: VirtualTime) {
    this.#time = time;
  }

  /** How far the work done so far has taken it past the present. */
  get aheadUs(): number {
    return Math.max(0, this.#freeUs - this.#time.nowUs);
  }

  /** Runs the callback once the processor is free, with this much of its work already done. */
  run(callback: () => void, costUs: number): void {
    const time = this.#time;
    if (time.nowUs < this.#freeUs) return void time.at(this.#freeUs, () => this.run(callback, costUs));
    this.#freeUs = time.nowUs + costUs;
    callback();
  }

  spend(costUs: number): void {
    this.#freeUs = this.#time.nowUs + this.aheadUs + costUs;
  }

  /** A timer that is set for the present moment is the next step of some longer work. */
  clockFor(clock: Clock): Clock {
    let readUs = NaN;
    return {
      quality: clock.quality,
      nowUs: () => {
        this.spend(JOB_US.readClock);
        return (readUs = clock.nowUs() + this.aheadUs);
      },
      at: (timeUs, callback) => {
        const costUs = timeUs === readUs ? JOB_US.step : 0;
        let isCancelled = false;
        const timer = clock.at(timeUs, () => this.run(() => isCancelled || callback(), costUs));
        return {
          cancel: () => {
            isCancelled = true;
            timer.cancel();
          },
        };
      },
    };
  }

  /** A callback that uses the cipher is at least as long as one that seals a message. */
  aesFor(aes: Aes): Aes {
    return (key) => {
      const cipher = aes(key);
      return (block) => {
        this.#freeUs = Math.max(this.#freeUs, this.#time.nowUs + JOB_US.seal);
        return cipher(block);
      };
    };
  }

  storageFor(storage: Storage): Storage {
    return {
      read: (key) => storage.read(key),
      write: (key, value) => {
        this.spend(JOB_US.flashWrite);
        storage.write(key, value);
      },
    };
  }
}
