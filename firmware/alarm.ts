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

  clear(): void {
    this.#timer?.cancel();
  }
}
