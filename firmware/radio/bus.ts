import { copyOf } from "../../shared/bytes.js";
import type { Digital, RadioPins, Spi } from "./io.js";
import { Bits, FREQUENCY_STEP_HZ, Register } from "./registers.js";

/** The chip takes up to 10 MHz, and the ESP32 divides 80 MHz. */
const SPI_HZ = 8_000_000;

/** The chip's wires, and its registers through them. */
export class Bus {
  readonly spi: Spi;
  /** A pin of its own, because the SPI class would hold its select line until the next flush. */
  readonly select: Digital;
  readonly reset: Digital;
  readonly #openInterrupt: () => Digital;
  readonly #address = new Uint8Array(1);
  readonly #pair = new Uint8Array(2);
  #interrupt: Digital;

  constructor({ spi, select, reset, interrupt }: RadioPins, onInterrupt: () => void) {
    const { io, pin } = interrupt;
    this.#openInterrupt = () =>
      new io({ pin, mode: io.InputPullDown, edge: io.Rising, onReadable: onInterrupt });
    this.select = new select.io({ pin: select.pin, mode: select.io.Output, initialValue: 1 });
    // The chip pulls its own reset line low while it powers up, so the line is never driven high.
    this.reset = new reset.io({ pin: reset.pin, mode: reset.io.OutputOpenDrain, initialValue: 1 });
    this.spi = new spi.io({ ...spi, hz: SPI_HZ, mode: 0 });
    this.#interrupt = this.#openInterrupt();
  }

  get isDio0High(): boolean {
    return this.#interrupt.read() === 1;
  }

  /** On the ESP32, a pin whose event met a full queue never reports again until it is opened anew. */
  reopenInterrupt(): void {
    this.#interrupt.close();
    this.#interrupt = this.#openInterrupt();
  }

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

  close(): void {
    this.#interrupt.close();
    this.spi.close();
    this.reset.close();
    this.select.close();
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
    this.select.write(0);
    this.spi.transfer(pair);
    this.select.write(1);
    return pair[1];
  }
}
