import { copyOf } from "../bytes.js";

const FIRST_BYTES = 64;

/** Writes most significant bit first. */
export class BitWriter {
  /** A plain array would take 16 bytes of a relay's heap for each. */
  #bytes = new Uint8Array(FIRST_BYTES);
  #length = 0;
  /** The bits that do not fill a byte yet. */
  #spare = 0;
  #spareCount = 0;

  /** Up to 24 bits. Higher bits of the value are dropped. */
  fixed(value: number, bits: number): void {
    const spare = (this.#spare << bits) | (value & ((1 << bits) - 1));
    let count = this.#spareCount + bits;
    if (this.#length + 4 > this.#bytes.length) this.#bytes = this.#resized(2 * this.#bytes.length);
    while (count >= 8) this.#bytes[this.#length++] = spare >> (count -= 8);
    this.#spare = spare & 0x7f;
    this.#spareCount = count;
  }

  /** Rice code: the quotient as that many zeros and a one, then the remainder. */
  rice(value: number, remainderBits: number): void {
    let zeros = value >> remainderBits;
    for (; zeros > 16; zeros -= 16) this.fixed(0, 16);
    const one = 1 << remainderBits;
    this.fixed(one | (value & (one - 1)), zeros + 1 + remainderBits);
  }

  /** Elias gamma code of a value from 1 up. */
  gamma(value: number): void {
    const lowBits = 31 - Math.clz32(value);
    if (lowBits > 0) this.fixed(0, lowBits);
    this.fixed(value, lowBits + 1);
  }

  toBytes(): Uint8Array {
    const bytes = this.#resized(this.#length + (this.#spareCount > 0 ? 1 : 0));
    if (this.#spareCount > 0) bytes[this.#length] = this.#spare << (8 - this.#spareCount);
    return bytes;
  }

  #resized(length: number): Uint8Array<ArrayBuffer> {
    const bytes = new Uint8Array(length);
    bytes.set(this.#bytes.subarray(0, this.#length));
    return bytes;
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
    let at = this.#bitCount;
    const bytes = this.#bytes;
    const end = (this.#bitCount += bits);
    if (end > 8 * bytes.length) this.failed = true;
    if (this.failed) return 2 ** bits - 1;
    for (; at < end; at++) value = (value << 1) | ((bytes[at >> 3] >> (~at & 7)) & 1);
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
