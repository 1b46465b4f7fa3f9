import type { Work } from "../shared/work.js";
import type { Clock, Timer } from "./ports.js";

/** One pending callback: setting it again replaces the last. */
export class Alarm {
  readonly #clock: Clock;
  #timer: Timer | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  set(localUs: number, callback: () => void): void {
    this.#timer?.cancel();
    this.#timer = this.#clock.at(localUs, callback);
  }

  /** Does one step of the work in each turn of the event loop, so that the radio is served between. */
  run<Result>(work: Work<Result>, onDone: (result: Result) => void): void {
    const step = (): void => {
      const next = work.next();
      if (!next.done) return this.set(this.#clock.nowUs(), step);
      // The spent timer would keep the work and all its buffers alive.
      this.#timer = undefined;
      onDone(next.value);
    };
    this.set(this.#clock.nowUs(), step);
  }

  clear(): void {
    this.#timer?.cancel();
  }
}
