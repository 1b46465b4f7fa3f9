import type { Keeper } from "./keeper.js";

export type Oscillator = "crystal" | "rc";

/** The counter that runs on through deep sleep. */
export interface Rtc {
  readonly oscillator: Oscillator;
  /** The length of a tick: nominal for a crystal, and as measured at this boot for the RC oscillator. */
  readonly tickUs: number;
  ticks(): number;
}

/**
 * As shares of the time asleep: `untaught` bounds the error until beacons have measured the rate, and `least`
 * allows for temperature afterwards. A sleep ends `early`, and a shorter one makes up the rest.
 */
const TRUST = Object.freeze({
  crystal: Object.freeze({ untaught: 200e-6, least: 2.5e-6, early: 0, perSleepUs: 0, longestUs: Infinity }),
  // It runs at another rate while the chip boots. Its tick can be measured only awake, so its sleeps are
  // short enough to follow the temperature.
  rc: Object.freeze({ untaught: 0.05, least: 400e-6, early: 0.01, perSleepUs: 10_000, longestUs: 1800e6 }),
});
/** Until a second measurement shows it, an oscillator is taken to wander this many times its least. */
const FIRST_WANDER = 3;
/** What is left of the memory of a bad miss after each later measurement. */
const WANDER_DECAY = 0.9;
/** When a crystal fails or recovers, part of one boot is counted in ticks of the wrong length. */
const CHANGE_DOUBT_US = 2_000_000;

/** Turns ticks into time asleep. It learns the oscillator's true rate from beacons, and how far to trust it. */
export class SleepClock {
  readonly #rtc: Rtc;
  readonly #trust: (typeof TRUST)[Oscillator];
  /** Microseconds that pass, beyond each one that the ticks show. */
  #correction = 0;
  #errorRate: number;
  /** Twice the largest recent change of its rate. */
  #wander = 0;
  /** Since the rate was last measured: the time asleep, and what beacons have added to it. */
  #sleptUs = 0;
  #missedUs = 0;

  constructor(rtc: Rtc) {
    this.#rtc = rtc;
    this.#trust = TRUST[rtc.oscillator];
    this.#errorRate = this.#trust.untaught;
  }

  get oscillator(): Oscillator {
    return this.#rtc.oscillator;
  }

  get driftPpm(): number {
    return -this.#correction * 1e6;
  }

  /** The bound on the error that a sleep of this length adds. */
  errorUs(durationUs: number): number {
    return Math.max(0, durationUs) * this.#errorRate + this.#trust.perSleepUs;
  }

  /** The ticks to sleep for, so as to wake no later than after this long. */
  ticksFor(durationUs: number): number {
    const { early, longestUs } = this.#trust;
    const safeUs = Math.min(longestUs, durationUs * (1 - early));
    return Math.floor(safeUs / this.#rtc.tickUs / (1 + this.#correction));
  }

  /** Comes first, since it tells the keeper how long the sleep was. `ticks` were read at the keeper's instant. */
  retain(keep: Keeper, ticks: number): void {
    const { oscillator, tickUs } = this.#rtc;
    const sleptTicks = ticks - keep.number(ticks);
    const earlierTickUs = keep.number(tickUs);
    const isSame = keep.flag(oscillator === "crystal") === (oscillator === "crystal");
    const [correction, errorRate] = [keep.number(this.#correction), keep.number(this.#errorRate)];
    const [sleptUs, missedUs] = [keep.number(this.#sleptUs), keep.number(this.#missedUs)];
    const wander = keep.number(this.#wander);
    // The mean of both ends cancels a steady change of temperature.
    const meanTickUs = isSame ? (earlierTickUs + tickUs) / 2 : earlierTickUs;
    keep.sleptUs = Math.round(sleptTicks * meanTickUs * (1 + correction));
    const stepUs = isSame ? this.#trust.perSleepUs : CHANGE_DOUBT_US;
    keep.doubtUs = sleptTicks === 0 ? 0 : keep.sleptUs * errorRate + stepUs;
    // What was learnt of another oscillator is of no use, and the next beacon's miss is not this one's.
    if (!isSame) return void (this.#missedUs = NaN);
    this.#correction = correction;
    this.#errorRate = errorRate;
    this.#wander = wander;
    this.#sleptUs = sleptUs + keep.sleptUs;
    this.#missedUs = missedUs;
  }

  /** A beacon has moved network time by `missUs`, give or take `noiseUs`. NaN means that time itself stepped. */
  learn(missUs: number, noiseUs: number): void {
    const { untaught, least } = this.#trust;
    this.#missedUs += missUs;
    const [rate, noise] = [this.#missedUs / this.#sleptUs, noiseUs / this.#sleptUs];
    // Over a short time the beacons' own errors hide the oscillator's, so misses add up until they say more.
    const isAsExpected = Math.abs(this.#missedUs) <= noiseUs + this.errorUs(this.#sleptUs);
    if (isAsExpected && noise > Math.max(least, this.#errorRate / 2)) return;
    this.#sleptUs = this.#missedUs = 0;
    if (!(Math.abs(this.#correction + rate) <= 3 * untaught)) return;
    // The first miss is the oscillator's fixed error. Later ones show how much it wanders.
    const isFirst = this.#errorRate === untaught;
    this.#wander = isFirst
      ? FIRST_WANDER * least
      : Math.max(2 * (Math.abs(rate) - noise), WANDER_DECAY * this.#wander);
    this.#correction += rate * (1 + this.#correction);
    this.#errorRate = Math.min(untaught, Math.max(least, noise, this.#wander));
  }
}
