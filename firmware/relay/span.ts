import { bytesEqual } from "../../shared/bytes.js";

/** The recent messages of a sliding relay, oldest first, in buffers that are allocated once. */
export class Span {
  readonly capacity: number;
  length = 0;
  readonly #bodyBytes: number;
  /** Bodies are padded to whole words, because XOR by the word is four times less work for XS. */
  readonly #bodyWords: number;
  readonly #keys: Int32Array;
  readonly #heardUs: Float64Array;
  readonly #words: Int32Array;
  readonly #bytes: Uint8Array;

  constructor(capacity: number, bodyBytes: number) {
    this.capacity = capacity;
    this.#bodyBytes = bodyBytes;
    this.#bodyWords = Math.ceil(bodyBytes / 4);
    this.#keys = new Int32Array(capacity);
    this.#heardUs = new Float64Array(capacity);
    this.#words = new Int32Array(capacity * this.#bodyWords);
    this.#bytes = new Uint8Array(this.#words.buffer);
  }

  heardUs(index: number): number {
    return this.#heardUs[index];
  }

  indexOf(key: number): number {
    const index = this.#keys.indexOf(key);
    return index < this.length ? index : -1;
  }

  hasBody(index: number, body: Uint8Array): boolean {
    const offset = index * this.#bodyWords * 4;
    return bytesEqual(this.#bytes.subarray(offset, offset + this.#bodyBytes), body);
  }

  /** The span must not be full. */
  push(key: number, body: Uint8Array, heardUs: number): void {
    this.#keys[this.length] = key;
    this.#heardUs[this.length] = heardUs;
    this.#bytes.set(body, this.length++ * this.#bodyWords * 4);
  }

  remove(index: number, count: number): void {
    this.#keys.copyWithin(index, index + count, this.length);
    this.#heardUs.copyWithin(index, index + count, this.length);
    this.#words.copyWithin(
      index * this.#bodyWords,
      (index + count) * this.#bodyWords,
      this.length * this.#bodyWords,
    );
    this.length -= count;
  }

  ascendingKeys(from: number): Int32Array {
    return this.#keys.slice(from, this.length).sort();
  }

  /** The sums, one after another. Each message goes into those that its column marks. */
  sums(keys: Int32Array, columns: Int32Array, sumCount: number): Uint8Array {
    const width = this.#bodyWords;
    const words = this.#words;
    const sums = new Int32Array(sumCount * width);
    for (let i = 0; i < keys.length; i++) {
      const from = this.indexOf(keys[i]) * width;
      for (let column = columns[i], to = 0; column !== 0; column >>= 1, to += width) {
        if (column & 1) for (let word = 0; word < width; word++) sums[to + word] ^= words[from + word];
      }
    }
    const packed = new Uint8Array(sumCount * this.#bodyBytes);
    for (let row = 0; row < sumCount; row++) {
      packed.set(new Uint8Array(sums.buffer, row * width * 4, this.#bodyBytes), row * this.#bodyBytes);
    }
    return packed;
  }
}
