import type { Clock, ClockQuality, Timer } from "../ports.js";

/** A clock that notes how late its callbacks run. */
export class WatchedClock implements Clock {
  worstLateUs = 0;
  readonly #clock: Clock;
  #excusedUntilUs = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get quality(): ClockQuality {
    return this.#clock.quality;
  }

  nowUs(): number {
    return this.#clock.nowUs();
  }

  at(timeUs: number, callback: () => void): Timer {
    const clock = this.#clock;
    const dueUs = Math.max(timeUs, clock.nowUs());
    return clock.at(timeUs, () => {
      this.worstLateUs = Math.max(this.worstLateUs, clock.nowUs() - Math.max(dueUs, this.#excusedUntilUs));
      callback();
    });
  }

  /** The time that has passed so far makes no callback late, as when a node was being started. */
  excuse(): void {
    this.#excusedUntilUs = this.#clock.nowUs();
  }
}
