import { remainder, type OneWireProbe } from "./probe.js";

const TWELVE_BITS_US = 750_000;
/** x⁸ + x⁵ + x⁴ + 1 */
const POLYNOMIAL = 0b1_0011_0001;
const IDLE = 0xff;

/** Bytes travel lowest bit first, and so does the remainder. */
export function withCrc(bytes: readonly number[]): number[] {
  const bitsOf = (byte: number): number[] => Array.from({ length: 8 }, (_, index) => (byte >> index) & 1);
  const rest = remainder(bytes.flatMap(bitsOf), POLYNOMIAL);
  return [...bytes, parseInt(bitsOf(rest).join(""), 2)];
}

/** Takes the master's next byte, and gives what the probe put on the line meanwhile. */
type Dialogue = Generator<number, void, number>;

/** A DS18B20 with a supply of its own. */
export class Ds18b20 implements OneWireProbe {
  readonly kind = "oneWire";
  /** Its CRC is 0x10, which the SDK's driver takes for the family code of a DS18S20. */
  rom = withCrc([0x28, 0x4f, 0x4c, 0x07, 0xd6, 0x01, 0x3c]);
  celsius = -7.25;
  /** As its EEPROM has it. */
  resolutionBits = 12;
  #register = 0;
  #doneUs = Infinity;
  #nowUs = 0;
  #dialogue: Dialogue | undefined;
  #next = IDLE;

  powerOn(): void {
    this.#register = 0x0550;
    this.#doneUs = Infinity;
    this.#dialogue = undefined;
    this.#next = IDLE;
  }

  reset(): boolean {
    this.#dialogue = this.#talk();
    this.#next = this.#dialogue.next().value ?? IDLE;
    return true;
  }

  exchange(byte: number, nowUs: number): number {
    const output = this.#next;
    this.#nowUs = nowUs;
    this.#next = this.#dialogue?.next(byte).value ?? IDLE;
    return output;
  }

  *#talk(): Dialogue {
    const romCommand = yield IDLE;
    if (romCommand === 0x33) for (const byte of this.rom) yield byte;
    else if (romCommand === 0x55) {
      for (const byte of this.rom) if ((yield IDLE) !== byte) return;
    } else if (romCommand !== 0xcc) throw new Error(`the ROM command ${romCommand} is not modelled`);
    const command = yield IDLE;
    const undefinedBits = 12 - this.resolutionBits;
    if (this.#nowUs >= this.#doneUs) {
      this.#register = (Math.round(this.celsius * 16) | (2 ** undefinedBits - 1)) & 0xffff;
      this.#doneUs = Infinity;
    }
    if (command === 0x44) this.#doneUs = this.#nowUs + TWELVE_BITS_US / 2 ** undefinedBits;
    else if (command === 0xbe) for (const byte of this.#scratchpad()) yield byte;
    else throw new Error(`the DS18B20's command ${command} is not modelled`);
  }

  #scratchpad(): number[] {
    const configuration = ((this.resolutionBits - 9) << 5) + 31;
    return withCrc([this.#register & 0xff, this.#register >> 8, 0x4b, 0x46, configuration, 0xff, 0x0c, 0x10]);
  }
}
