import { copyOf } from "../../../shared/bytes.js";
import { Wires } from "../wires.js";
import { Bits, FREQUENCY_STEP_HZ, Register } from "./registers.js";

/** The SX1276's registers, through its wires. */
export class Bus extends Wires {
  readonly #address = new Uint8Array(1);
  readonly #pair = new Uint8Array(2);

  read(register: number): number {
    return this.#exchange(register, 0);
  }

  write(register: number, value: number): void {
    this.#exchange(Bits.addressWrite | register, value);
  }

  setMode(mode: number): void {
    this.write(Register.opMode, Bits.opModeLora | mode);
  }

  setFrequency(frequencyHz: number): void {
    const steps = Math.round(frequencyHz / FREQUENCY_STEP_HZ);
    for (let i = 0; i < 3; i++) this.write(Register.frequency + i, steps >> (16 - 8 * i));
  }

  readFifo(length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    this.#beginBurst(Register.fifo);
    if (length > 0) this.spi.transfer(bytes);
    this.select.write(1);
    return bytes;
  }

  writeFifo(bytes: Uint8Array): void {
    this.#beginBurst(Bits.addressWrite | Register.fifo);
    // The SDK's SPI reads its buffer in aligned 32-bit words.
    this.spi.write(bytes.byteOffset % 4 === 0 ? bytes : copyOf(bytes));
    this.select.write(1);
  }

  #beginBurst(address: number): void {
    this.#address[0] = address;
    this.select.write(0);
    this.spi.write(this.#address);
  }

  #exchange(address: number, value: number): number {
    const pair = this.#pair;
    pair[0] = address;
    pair[1] = value;
    return this.transfer(pair)[1];
  }
}
