import type { AnalogProbe } from "./probe.js";

/** The usual capacitive probe charges 1 µF through 10 kΩ. This one is twice as slow. */
const TIME_CONSTANT_US = 20_000;

/** A probe whose output rises to its level after it gets power. */
export class SoilProbe implements AnalogProbe {
  readonly kind = "analog";
  levelMv = 1234;
  #poweredUs = 0;

  powerOn(nowUs: number): void {
    this.#poweredUs = nowUs;
  }

  outputMv(nowUs: number): number {
    return this.levelMv * (1 - Math.exp((this.#poweredUs - nowUs) / TIME_CONSTANT_US));
  }
}
