// For the engines that lack the SDK's, and only for the CRCs that the firmware uses.
import { ask } from "bridge";

export class CRC16 {
  reset(): void {}
  checksum(bytes: Uint8Array): number {
    return ask(0, "checksum", bytes);
  }
}

export default class CRC8 {
  readonly #polynomial: number;
  readonly #initial: number;

  constructor(polynomial: number, initial: number) {
    this.#polynomial = polynomial;
    this.#initial = initial;
  }
  reset(): this {
    return this;
  }
  checksum(bytes: Uint8Array): number {
    let crc = this.#initial;
    for (const byte of bytes) {
      crc ^= byte;
      for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x80 ? this.#polynomial : 0)) & 0xff;
    }
    return crc;
  }
}
