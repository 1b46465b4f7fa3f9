import { copyOf } from "../bytes.js";

/** Writes most significant bit first. */
export class BitWriter {
  readonly #bytes: number[] = [];
  #bitCount = 0;

  fixed(value: number, bits: number): void {
    for (let bit = bits - 1; bit >= 0; bit--, this.#bitCount++) {
      const index = this.#bitCount >> 3;
      if (index === this.#bytes.length) this.#bytes.push(0);
      this.#bytes[index] |= ((value >> bit) & 1) << (7 - (this.#bitCount & 7));
    }
  }

  /** Rice code: the quotient as that many zeros and a one, then the remainder. */
  rice(value: number, remainderBits: number): void {
    for (let zeros = value >> remainderBits; zeros > 0; zeros--) this.fixed(0, 1);
    this.fixed(1, 1);
    this.fixed(value, remainderBits);
  }

  /** Elias gamma code of a value from 1 up. */
  gamma(value: number): void {
    const lowBits = 31 - Math.clz32(value);
    this.rice(lowBits, 0);
    this.fixed(value, lowBits);
  }

  toBytes(): Uint8Array {
    return Uint8Array.from(this.#bytes);
  }
}

const MAX_GAMMA_BITS = 20;

/** Reads what BitWriter wrote. Past the end it returns ones and sets `failed`, so every loop ends. */
export class BitReader {
  failed = false;
  readonly #bytes: Uint8Array;
  #bitCount = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  fixed(bits: number): number {
    let value = 0;
    for (; bits > 0; bits--, this.#bitCount++) {
      const index = this.#bitCount >> 3;
      if (index >= this.#bytes.length) this.failed = true;
      value = (value << 1) | (this.failed ? 1 : (this.#bytes[index] >> (7 - (this.#bitCount & 7))) & 1);
    }
    return value;
  }

  rice(remainderBits: number): number {
    let quotient = 0;
    while (this.fixed(1) === 0) quotient++;
    return (quotient << remainderBits) | this.fixed(remainderBits);
  }

  gamma(): number {
    const lowBits = this.rice(0);
    if (lowBits > MAX_GAMMA_BITS) this.failed = true;
    return this.failed ? 1 : (1 << lowBits) | this.fixed(lowBits);
  }

  /** The whole bytes after the last bit read. */
  remainingBytes(): Uint8Array {
    return copyOf(this.#bytes, Math.min(this.#bytes.length, (this.#bitCount + 7) >> 3));
  }
}
