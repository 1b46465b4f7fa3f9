import type { Clock } from "../ports.js";
import type { Keeper } from "../sleep/keeper.js";

export interface TimeSample {
  readonly localUs: number;
  readonly networkUs: number;
  /** How far the pair may be from the truth. */
  readonly errorUs: number;
  /** Samples of different epochs cannot be compared. */
  readonly epoch: number;
}

/** Drift is measured over one to two of these: longer averages out jitter, shorter follows temperature. */
const BASELINE_US = 1_200_000_000;

/** A sample disagrees once it misses by this many times the bounds, which a rare run of bad luck can pass. */
const DISAGREEMENT = 1.5;

/** Independent errors are almost never all at their worst together, so their bounds add as squares. */
export function combined(aUs: number, bUs: number): number {
  return Math.sqrt(aUs * aUs + bUs * bUs);
}

/** Maps the board's clock to network time, and knows how wrong the mapping can be. */
export class Timebase {
  readonly #clock: Clock;
  #anchor: TimeSample;
  #baseline: TimeSample;
  #nextBaseline: TimeSample;
  /** Network microseconds gained per local microsecond. */
  #drift = 0;
  #driftError: number;

  /** Until the first sample, network time runs freely from `startUs`. */
  constructor(clock: Clock, startUs: number) {
    const { isNetworkTime, tolerancePpm } = clock.quality;
    this.#clock = clock;
    this.#anchor = isNetworkTime
      ? { localUs: 0, networkUs: 0, errorUs: 0, epoch: -1 }
      : { localUs: clock.nowUs(), networkUs: startUs, errorUs: Infinity, epoch: -1 };
    this.#baseline = this.#nextBaseline = this.#anchor;
    this.#driftError = tolerancePpm / 1e6;
  }

  get driftPpm(): number {
    return -this.#drift * 1e6;
  }

  nowUs(): number {
    return this.toNetworkUs(this.#clock.nowUs());
  }

  toNetworkUs(localUs: number): number {
    const elapsedUs = localUs - this.#anchor.localUs;
    return this.#anchor.networkUs + Math.round(elapsedUs + elapsedUs * this.#drift);
  }

  toLocalUs(networkUs: number): number {
    return this.#anchor.localUs + Math.ceil((networkUs - this.#anchor.networkUs) / (1 + this.#drift));
  }

  /** The bound on the error of network time, infinite before the first sample. */
  errorUs(localUs: number = this.#clock.nowUs()): number {
    return combined(this.#anchor.errorUs, (localUs - this.#anchor.localUs) * this.#driftError);
  }

  observe(sample: TimeSample): void {
    const boundUs = this.errorUs(sample.localUs);
    const missedByUs = Math.abs(sample.networkUs - this.toNetworkUs(sample.localUs));
    if (sample.epoch !== this.#anchor.epoch || missedByUs > DISAGREEMENT * (boundUs + sample.errorUs)) {
      // Within one epoch, a miss means that the crystal has moved further than it was trusted to.
      if (sample.epoch === this.#anchor.epoch)
        this.#driftError = (2 * this.#clock.quality.tolerancePpm) / 1e6;
      this.#anchor = this.#baseline = this.#nextBaseline = sample;
      return;
    }
    if (sample.errorUs <= boundUs) this.#anchor = sample;
    this.#measureDrift(sample);
  }

  /** Another oscillator keeps time asleep, so this clock's drift is neither kept nor measured across a sleep. */
  retain(keep: Keeper): void {
    this.#anchor =
      this.#baseline =
      this.#nextBaseline =
        {
          localUs: keep.atUs,
          networkUs: keep.number(this.toNetworkUs(keep.atUs)) + keep.sleptUs,
          errorUs: keep.number(this.errorUs(keep.atUs)) + keep.doubtUs,
          epoch: keep.number(this.#anchor.epoch),
        };
  }

  #measureDrift(sample: TimeSample): void {
    const elapsedUs = sample.localUs - this.#baseline.localUs;
    const noise = combined(sample.errorUs, this.#baseline.errorUs) / elapsedUs;
    const error = combined(noise, this.#clock.quality.wanderPpm / 1e6);
    if (error < this.#driftError || elapsedUs > BASELINE_US) {
      this.#drift = (sample.networkUs - this.#baseline.networkUs - elapsedUs) / elapsedUs;
      this.#driftError = error;
    }
    if (sample.localUs - this.#nextBaseline.localUs > BASELINE_US) {
      this.#baseline = this.#nextBaseline;
      this.#nextBaseline = sample;
    }
  }
}
