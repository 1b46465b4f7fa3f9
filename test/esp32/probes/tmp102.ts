import type { I2cProbe } from "./probe.js";

const CONVERSION_US = 35_000;
const PERIODS_US = [4_000_000, 1_000_000, 250_000, 125_000];
const [TEMPERATURE, CONFIGURATION] = [0, 1];
const [SHUTDOWN, EXTENDED_MODE, ONE_SHOT] = [1 << 8, 1 << 4, 1 << 15];
/** The resolution and the alert. */
const READ_ONLY = 0x6020;

/** A TMP102, whose temperature is 0 °C from power-on until its first conversion ends. */
export class Tmp102 implements I2cProbe {
  readonly kind = "i2c";
  readonly maxHz = 400_000;
  readonly address = 0x48;
  celsius = -7.25;
  #registers: number[] = [];
  #pointer = 0;
  /** When the next conversion ends. */
  #doneUs = Infinity;

  get isShutDown(): boolean {
    return (this.#registers[CONFIGURATION] & SHUTDOWN) !== 0;
  }

  powerOn(nowUs: number): void {
    this.#registers = [0, 0x60a0, 0x4b00, 0x5000];
    this.#pointer = TEMPERATURE;
    this.#doneUs = nowUs + CONVERSION_US;
  }

  write([pointer, ...data]: Uint8Array, nowUs: number): boolean {
    this.#convert(nowUs);
    if (pointer > 3) throw new Error(`a TMP102 has no register ${pointer}`);
    this.#pointer = pointer;
    if (data.length === 0) return true;
    if (data.length !== 2 || pointer === TEMPERATURE) throw new Error("a TMP102 cannot take this write");
    const word = 256 * data[0] + data[1];
    if (pointer === CONFIGURATION) this.#configure(word, nowUs);
    else this.#registers[pointer] = word;
    return true;
  }

  read(byteCount: number, nowUs: number): number[] {
    this.#convert(nowUs);
    const word = this.#registers[this.#pointer];
    return [word >> 8, word & 0xff].slice(0, byteCount);
  }

  #configure(word: number, nowUs: number): void {
    if (word & (EXTENDED_MODE | ONE_SHOT)) throw new Error("this mode of the TMP102 is not modelled");
    if (word & SHUTDOWN) this.#doneUs = Infinity;
    else if (this.isShutDown) this.#doneUs = nowUs + CONVERSION_US;
    this.#registers[CONFIGURATION] = word | READ_ONLY;
  }

  #convert(nowUs: number): void {
    if (nowUs < this.#doneUs) return;
    // 12 bits in sixteenths of a degree, at the top of a word.
    this.#registers[TEMPERATURE] = (Math.round(this.celsius * 16) << 4) & 0xffff;
    this.#doneUs = nowUs + PERIODS_US[(this.#registers[CONFIGURATION] >> 6) & 3];
  }
}
