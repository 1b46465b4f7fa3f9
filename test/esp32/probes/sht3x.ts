import { remainder, type I2cProbe } from "./probe.js";

const START_US = 1500;
const COMMAND_GAP_US = 1000;
const HIGH_REPEATABILITY_US = 15_500;
/** x⁸ + x⁵ + x⁴ + 1 */
const POLYNOMIAL = 0b1_0011_0001;

/** Starting from all ones is the same as inverting the first byte. */
export function withChecksum(word: number): number[] {
  const bits = Array.from({ length: 16 }, (_, index) => ((word ^ 0xff00) >> (15 - index)) & 1);
  return [word >> 8, word & 0xff, remainder(bits, POLYNOMIAL)];
}

/** An SHT3x-DIS in single-shot mode. */
export class Sht3x implements I2cProbe {
  readonly kind = "i2c";
  readonly maxHz = 1_000_000;
  address = 0x44;
  celsius = -7.25;
  humidityPercent = 81.5;
  #busyUntilUs = 0;
  #commandUs = -Infinity;
  #status = 0;
  #answer: number[] | undefined;

  powerOn(nowUs: number): void {
    this.#busyUntilUs = nowUs + START_US;
    this.#status = 0x8010;
    this.#answer = undefined;
  }

  write(bytes: Uint8Array, nowUs: number): boolean {
    if (nowUs < this.#busyUntilUs) return false;
    if (nowUs < this.#commandUs + COMMAND_GAP_US) throw new Error("an SHT3x needs 1 ms between commands");
    this.#commandUs = nowUs;
    this.#answer = undefined;
    const command = Buffer.from(bytes).toString("hex");
    if (command === "30a2") this.powerOn(nowUs);
    else if (command === "3041") this.#status = 0;
    else if (command === "f32d") this.#answer = withChecksum(this.#status);
    else if (command === "2c06" || command === "2400") this.#measure(nowUs);
    else throw new Error(`the SHT3x's command ${command} is not modelled`);
    return true;
  }

  /** A probe that is measuring refuses, or holds the clock for longer than the 2 ms that ESP-IDF bears. */
  read(byteCount: number, nowUs: number): number[] | undefined {
    if (nowUs < this.#busyUntilUs) return undefined;
    const answer = this.#answer;
    this.#answer = undefined;
    return answer && Array.from({ length: byteCount }, (_, index) => answer[index] ?? 0xff);
  }

  #measure(nowUs: number): void {
    const shares = [(this.celsius + 45) / 175, this.humidityPercent / 100];
    this.#answer = shares.flatMap((share) => withChecksum(Math.round(share * (2 ** 16 - 1))));
    this.#busyUntilUs = nowUs + HIGH_REPEATABILITY_US;
  }
}
