import type { Random, Timer } from "../../firmware/ports.js";
import { DriftingClock } from "../../tools/simulator/virtual-clock.js";
import type { VirtualTime } from "../../tools/simulator/virtual-time.js";

const CRYSTAL_ERROR_PPM = 30;
const RC_ERROR_PPM = 3000;
const TIMER_JITTER_US = 1000;
const TICK_US = 1000;

/** An ESP32's time from boot, and the SDK's one timer, which counts whole ticks and stands still in light sleep. */
export class ProcessorClock {
  readonly #crystal: DriftingClock;
  #sleepErrorUs = 0;
  #timer: { readonly dueUs: number; readonly onTime: () => void; readonly event: Timer } | undefined;

  constructor(time: VirtualTime, random: Random) {
    this.#crystal = new DriftingClock(time, random, CRYSTAL_ERROR_PPM, TIMER_JITTER_US);
  }

  get nowUs(): number {
    return this.#crystal.nowUs() + this.#sleepErrorUs;
  }

  schedule(delayMs: number, onTime: () => void): void {
    if (!(delayMs >= 0 && delayMs === (delayMs | 0))) throw new Error(`a timer cannot wait ${delayMs} ms`);
    this.#arm((Math.floor(this.#crystal.nowUs() / TICK_US) + delayMs) * TICK_US, onTime);
  }

  stop(): void {
    this.#timer?.event.cancel();
  }

  /** `pass` lets virtual time go by. */
  sleep(pass: () => void): void {
    const startUs = this.#crystal.nowUs();
    this.stop();
    pass();
    const sleptUs = this.#crystal.nowUs() - startUs;
    this.#sleepErrorUs += Math.round((sleptUs * RC_ERROR_PPM) / 1e6);
    if (this.#timer) this.#arm(this.#timer.dueUs + sleptUs, this.#timer.onTime);
  }

  #arm(dueUs: number, onTime: () => void): void {
    this.stop();
    this.#timer = { dueUs, onTime, event: this.#crystal.at(dueUs, onTime) };
  }
}
