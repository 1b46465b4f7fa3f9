import { bytesEqual } from "../../shared/bytes.js";
import { LOG_INDEX_BITS } from "../../shared/frames/sliding.js";
import { modulo } from "../../shared/slot-plan.js";
import { Excerpt, TICK_US, tickOf } from "./excerpt.js";

const INDEX_COUNT = 2 ** LOG_INDEX_BITS;

type Ring = Int32Array | Uint16Array | Uint8Array;

/** Fills the copy from `start` on, round the ring's end if need be. */
function copyOut<Copy extends Ring>(ring: Copy, start: number, copy: Copy): Copy {
  const head = ring.subarray(start, start + copy.length);
  copy.set(head);
  if (head.length < copy.length) copy.set(ring.subarray(0, copy.length - head.length), head.length);
  return copy;
}

/** Moves the entries that follow a place up by one. Each is `width` elements long. */
function closeGap(ring: Ring, place: number, followCount: number, width: number): void {
  const end = (place + 1 + followCount) * width;
  ring.copyWithin(place * width, (place + 1) * width, end);
  if (end <= ring.length) return;
  ring.copyWithin(ring.length - width, 0, width);
  ring.copyWithin(0, width, end - ring.length);
}

/** What a sliding relay has heard, in rings that are allocated once. Each message keeps its index for good. */
export class Log {
  readonly capacity: number;
  /** The index of the oldest message. */
  first: number;
  /** The index that the next message will get. */
  end: number;
  #newestTick = 0;
  readonly #bodyBytes: number;
  /** A key takes 24 bits, and so does a time. The time's high byte lies above the key. */
  readonly #keys: Int32Array;
  readonly #ticks: Uint16Array;
  readonly #bodies: Uint8Array;

  /** Indexes start from the seed's hash, so the gateway can tell a new log from the one before a restart. */
  constructor(capacity: number, bodyBytes: number, seed: number) {
    this.capacity = capacity;
    this.end = this.first =
      Math.imul(seed + 1 + Math.floor(seed / 2 ** 20), 0x9e3779b1) >>> (32 - LOG_INDEX_BITS);
    this.#bodyBytes = bodyBytes;
    this.#keys = new Int32Array(capacity);
    this.#ticks = new Uint16Array(capacity);
    this.#bodies = new Uint8Array(capacity * bodyBytes);
  }

  /** The index with these low bits that lies nearest to the log. */
  unwrap(lowBits: number): number {
    return this.first + modulo(lowBits - this.first + INDEX_COUNT / 2, INDEX_COUNT) - INDEX_COUNT / 2;
  }

  /** Rounded down to a tick. */
  heardUs(index: number): number {
    const place = index % this.capacity;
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
    const stamped = this.#stamped(key);
    for (let to = this.end; to > from;) {
      const lap = to - 1 - ((to - 1) % this.capacity);
      const start = Math.max(from, lap);
      const place = this.#keys.subarray(start - lap, to - lap).lastIndexOf(stamped);
      if (place >= 0) return start + place;
      to = start;
    }
    return -1;
  }

  hasBody(index: number, body: Uint8Array): boolean {
    const offset = (index % this.capacity) * this.#bodyBytes;
    return bytesEqual(this.#bodies.subarray(offset, offset + this.#bodyBytes), body);
  }

  /** The log must not be full, nor hold anything older than a week. */
  push(key: number, body: Uint8Array, heardUs: number): void {
    this.#newestTick = Math.floor(heardUs / TICK_US);
    const place = this.end++ % this.capacity;
    this.#keys[place] = this.#stamped(key);
    this.#ticks[place] = this.#newestTick;
    this.#bodies.set(body, place * this.#bodyBytes);
  }

  dropBefore(index: number): void {
    this.first = index;
  }

  /** Only for a message that no frame has named, since the later ones move up. */
  remove(index: number): void {
    const [place, followCount] = [index % this.capacity, --this.end - index];
    closeGap(this.#keys, place, followCount, 1);
    closeGap(this.#ticks, place, followCount, 1);
    closeGap(this.#bodies, place, followCount, this.#bodyBytes);
  }

  /** A copy, which stays as it is while the log moves on. */
  excerpt(from: number, to: number): Excerpt {
    const place = from % this.capacity;
    const count = to - from;
    return new Excerpt(
      { from, held: from - this.first },
      copyOut(this.#keys, place, new Int32Array(count)),
      copyOut(this.#ticks, place, new Uint16Array(count)),
      copyOut(this.#bodies, place * this.#bodyBytes, new Uint8Array(count * this.#bodyBytes)),
      this.#newestTick,
    );
  }

  #stamped(key: number): number {
    return ((this.#newestTick >> 16) << 24) | key;
  }
}
