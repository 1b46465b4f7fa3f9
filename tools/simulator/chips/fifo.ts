import { misuse } from "./misuse.js";

const UNDEFINED = -1;

/** The chip's 256 bytes of packet memory. Addresses wrap, and a byte is undefined until it is written. */
export class Fifo {
  readonly #bytes = new Int16Array(256).fill(UNDEFINED);

  lose(): void {
    this.#bytes.fill(UNDEFINED);
  }

  read(address: number): number {
    const byte = this.#bytes[address & 0xff];
    return byte === UNDEFINED ? misuse("using FIFO bytes that were never written, or lost in sleep") : byte;
  }

  frameAt(address: number, length: number): Uint8Array {
    if (length === 0) misuse("sending an empty frame");
    return Uint8Array.from({ length }, (_, i) => this.read(address + i));
  }

  write(address: number, byte: number): void {
    this.#bytes[address & 0xff] = byte;
  }
}
