import { bytesEqual } from "../../shared/bytes.js";
import { LOG_INDEX_BITS } from "../../shared/frames/sliding.js";
import { modulo } from "../../shared/slot-plan.js";
import { Excerpt, TICK_US, tickOf } from "./excerpt.js";

const INDEX_COUNT = 2 ** LOG_INDEX_BITS;

/** What a sliding relay has heard, in buffers that are allocated once. Each message keeps its index for good. */
export class Log {
  readonly capacity: number;
  /** The index of the oldest message. */
  first: number;
  #length = 0;
  #newestTick = 0;
  readonly #bodyBytes: number;
  /** A key takes 24 bits, and so does a time. The time's high byte lies above the key. */
  readonly #keys: Int32Array;
  readonly #ticks: Uint16Array;
  readonly #bodies: Uint8Array;

  /** Indexes start from the seed's hash, so the gateway can tell a new log from the one before a restart. */
  constructor(capacity: number, bodyBytes: number, seed: number) {
    this.capacity = capacity;
    this.first = Math.imul(seed + 1 + Math.floor(seed / 2 ** 20), 0x9e3779b1) >>> (32 - LOG_INDEX_BITS);
    this.#bodyBytes = bodyBytes;
    this.#keys = new Int32Array(capacity);
    this.#ticks = new Uint16Array(capacity);
    this.#bodies = new Uint8Array(capacity * bodyBytes);
  }

  /** The index that the next message will get. */
  get end(): number {
    return this.first + this.#length;
  }

  /** The index with these low bits that lies nearest to the log. */
  unwrap(lowBits: number): number {
    return this.first + modulo(lowBits - this.first + INDEX_COUNT / 2, INDEX_COUNT) - INDEX_COUNT / 2;
  }

  /** Rounded down to a tick. */
  heardUs(index: number): number {
    const place = index - this.first;
    return tickOf(this.#keys[place], this.#ticks[place], this.#newestTick) * TICK_US;
  }

  /** The first index from `from` on that was heard at or after this time. */
  firstSince(timeUs: number, from: number): number {
    let low = Math.max(from, this.first);
    if (low === this.end || this.heardUs(low) >= timeUs) return low;
    for (let high = this.end; low < high;) {
      const middle = Math.floor((low + high) / 2);
      if (this.heardUs(middle) < timeUs) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The newest index from `from` on with this key, or -1. It misses one from before the time's high byte changed. */
  indexOf(key: number, from: number): number {
    const place = this.#keys.subarray(from - this.first, this.#length).lastIndexOf(this.#stamped(key));
    return place < 0 ? -1 : from + place;
  }

  hasBody(index: number, body: Uint8Array): boolean {
    const offset = (index - this.first) * this.#bodyBytes;
    return bytesEqual(this.#bodies.subarray(offset, offset + this.#bodyBytes), body);
  }

  /** The log must not be full, nor hold anything older than a week. */
  push(key: number, body: Uint8Array, heardUs: number): void {
    this.#newestTick = Math.floor(heardUs / TICK_US);
    this.#keys[this.#length] = this.#stamped(key);
    this.#ticks[this.#length] = this.#newestTick;
    this.#bodies.set(body, this.#length++ * this.#bodyBytes);
  }

  dropBefore(index: number): void {
    this.#cut(0, index - this.first);
    this.first = index;
  }

  /** Only for a message that no frame has named, since the later ones move up. */
  remove(index: number): void {
    this.#cut(index - this.first, 1);
  }

  /** A copy, which stays as it is while the log moves on. */
  excerpt(from: number, to: number): Excerpt {
    const start = from - this.first;
    const end = to - this.first;
    return new Excerpt(
      { from, held: start },
      this.#keys.slice(start, end),
      this.#ticks.slice(start, end),
      this.#bodies.slice(start * this.#bodyBytes, end * this.#bodyBytes),
      this.#newestTick,
    );
  }

  #stamped(key: number): number {
    return ((this.#newestTick >> 16) << 24) | key;
  }

  #cut(place: number, count: number): void {
    const size = this.#bodyBytes;
    this.#keys.copyWithin(place, place + count, this.#length);
    this.#ticks.copyWithin(place, place + count, this.#length);
    this.#bodies.copyWithin(place * size, (place + count) * size, this.#length * size);
    this.#length -= count;
  }
}
