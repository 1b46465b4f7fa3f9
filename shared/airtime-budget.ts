import { bandOf, REGIONS, type RegionName } from "./regions.js";

const HOUR_US = 3_600_000_000;

/** The part of an hour's allowance that may be spent at once. The rest trickles in, so no hour exceeds it. */
const BURST_SHARE = 0.05;

/** One transmitter's lawful airtime on one band, as a token bucket. */
export class AirtimeBudget {
  /** The duty cycle that can be kept up for ever. */
  readonly sustainedDuty: number;
  /** The longest frame that can ever be sent. */
  readonly longestFrameUs: number;
  /** The most that may be spent at once. */
  readonly capacityUs: number;
  #creditUs: number;
  #creditedAtUs = -Infinity;

  constructor(region: RegionName, frequencyHz: number) {
    const dutyCycle = bandOf(region, frequencyHz)?.dutyCycle ?? 0;
    this.sustainedDuty = dutyCycle === 1 ? 1 : dutyCycle * (1 - BURST_SHARE);
    this.capacityUs = dutyCycle * BURST_SHARE * HOUR_US;
    this.#creditUs = this.capacityUs;
    this.longestFrameUs = Math.min(this.capacityUs, REGIONS[region].dwellUs);
  }

  /** The longest frame that may start now and leave `reserveUs` for another. */
  availableUs(nowUs: number, reserveUs = 0): number {
    return Math.min(this.creditAt(nowUs) - reserveUs, this.longestFrameUs);
  }

  /** How long a frame of this length has to wait. */
  waitUs(nowUs: number, frameUs: number): number {
    return Math.ceil(Math.max(0, frameUs - this.creditAt(nowUs)) / this.sustainedDuty);
  }

  /** Books a frame, or returns false if the law forbids it. */
  spend(nowUs: number, frameUs: number): boolean {
    if (frameUs > this.availableUs(nowUs)) return false;
    this.#creditUs = this.creditAt(nowUs) - frameUs;
    this.#creditedAtUs = Math.max(nowUs, this.#creditedAtUs);
    return true;
  }

  /** Goes on from a credit that `creditAt` gave before a deep sleep. */
  resume(creditUs: number, atUs: number): void {
    this.#creditUs = creditUs;
    this.#creditedAtUs = atUs;
  }

  creditAt(nowUs: number): number {
    if (this.#creditUs === this.capacityUs) return this.#creditUs;
    const earnedUs = Math.max(0, nowUs - this.#creditedAtUs) * this.sustainedDuty;
    return Math.min(this.capacityUs, this.#creditUs + earnedUs);
  }
}
