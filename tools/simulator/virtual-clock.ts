import {
  CRYSTAL_CLOCK,
  type Clock,
  type ClockQuality,
  type Random,
  type Timer,
} from "../../firmware/ports.js";
import type { VirtualTime } from "./virtual-time.js";

const IDEAL_QUALITY: ClockQuality = {
  tolerancePpm: 0,
  wanderPpm: 0,
  interruptJitterUs: 0,
  timerJitterUs: 0,
  isNetworkTime: true,
};

/** The paper's clock, which is simply right. */
export class IdealClock implements Clock {
  readonly quality: ClockQuality = IDEAL_QUALITY;
  readonly #time: VirtualTime;

  constructor(time: VirtualTime) {
    this.#time = time;
  }

  nowUs(): number {
    return this.#time.nowUs;
  }

  at(timeUs: number, callback: () => void): Timer {
    return this.#time.at(timeUs, callback);
  }
}

const TICK_US = 1000;

/** A board's clock: it starts at boot, runs at the wrong rate, and serves timers late on a 1 ms tick. */
export class DriftingClock implements Clock {
  /** What the firmware believes. The truth is in the constructor's arguments. */
  readonly quality: ClockQuality = CRYSTAL_CLOCK;
  readonly #time: VirtualTime;
  readonly #random: Random;
  readonly #bootUs: number;
  readonly #rate: number;
  readonly #jitterUs: number;

  constructor(time: VirtualTime, random: Random, errorPpm: number, jitterUs: number) {
    this.#time = time;
    this.#random = random;
    this.#bootUs = time.nowUs;
    this.#rate = 1 + errorPpm / 1e6;
    this.#jitterUs = jitterUs;
  }

  nowUs(): number {
    return Math.floor((this.#time.nowUs - this.#bootUs) * this.#rate);
  }

  at(timeUs: number, callback: () => void): Timer {
    const tickUs = Math.ceil(Math.max(timeUs, this.nowUs()) / TICK_US) * TICK_US;
    return this.#time.at(
      this.#bootUs + Math.ceil(tickUs / this.#rate + 1 + this.#random() * this.#jitterUs),
      callback,
    );
  }
}
