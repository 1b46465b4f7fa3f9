import type { LogPlace } from "../../shared/frames/sliding.js";
import type { Work } from "../../shared/work.js";

/** The log keeps 24 bits of these, which last for over a week. */
export const TICK_US = 40_000;
/** About this many words are added up between two pauses. */
const WORDS_PER_PAUSE = 400;
const WORDS_PER_COPY = 8;
const AGES_PER_PAUSE = 80;
const PLACE_BITS = 8;

/** A log entry's whole time, from its bits and a tick that is no earlier. */
export function tickOf(stampedKey: number, lowBits: number, newestTick: number): number {
  return newestTick - ((newestTick - (((stampedKey >>> 24) << 16) | lowBits)) & 0xffffff);
}

/** Up to 255 messages of a log, in the order in which a frame names them. */
export class Excerpt {
  readonly place: LogPlace;
  /** Ascending. */
  readonly keys: Int32Array;
  /** The index of the first message whose name an earlier one has too. No frame can hold both. */
  readonly firstTwin: number | undefined;
  /** Where each key's message lies in the copy. */
  readonly #places: Uint8Array;
  readonly #stampedKeys: Int32Array;
  readonly #ticks: Uint16Array;
  readonly #newestTick: number;
  readonly #bodies: Uint8Array;

  /** It takes over the arrays, which are in the order of hearing. */
  constructor(
    place: LogPlace,
    stampedKeys: Int32Array,
    ticks: Uint16Array,
    bodies: Uint8Array,
    newestTick: number,
  ) {
    const count = stampedKeys.length;
    const keys = new Int32Array(count);
    const sorted = new Uint32Array(count);
    for (let i = 0; i < count; i++) sorted[i] = (stampedKeys[i] << PLACE_BITS) | i;
    // The low byte of each is its place.
    const places = new Uint8Array(sorted.sort());
    let twin = count;
    for (let i = 0; i < count; i++) {
      if ((keys[i] = sorted[i] >>> PLACE_BITS) === keys[i - 1]) twin = Math.min(twin, places[i]);
    }
    this.place = place;
    this.keys = keys;
    this.firstTwin = twin < count ? place.from + twin : undefined;
    this.#places = places;
    this.#stampedKeys = stampedKeys;
    this.#ticks = ticks;
    this.#newestTick = newestTick;
    this.#bodies = bodies;
  }

  /** The log's index of the message with the i-th key. */
  indexAt(i: number): number {
    return this.place.from + this.#places[i];
  }

  /** How old the oldest message will be at that time, rounded up. */
  spanAgeS(atUs: number): number {
    return this.#ageS(0, atUs);
  }

  /** The same for each, in the order of the keys. */
  *agesS(atUs: number): Work<Int32Array> {
    const agesS = new Int32Array(this.keys.length);
    for (let i = 0; i < agesS.length; i++) {
      if (i % AGES_PER_PAUSE === 0) yield;
      agesS[i] = this.#ageS(this.#places[i], atUs);
    }
    return agesS;
  }

  /** The sums and then the forwarded bodies. Each of the other messages goes into the sums that its column marks. */
  *bodies(columns: Int32Array, sumCount: number, forwards?: ArrayLike<number>): Work<Uint8Array> {
    const size = this.#bodies.length / this.keys.length;
    const packed = new Uint8Array((sumCount + this.keys.length - columns.length) * size);
    // XOR by the word is four times less work for XS.
    const width = Math.ceil(size / 4);
    const sums = new Int32Array(sumCount * width);
    const words = new Int32Array(width);
    const bytes = new Uint8Array(words.buffer);
    const perPause = Math.ceil(WORDS_PER_PAUSE / (WORDS_PER_COPY + (sumCount * (width + 2)) / 2));
    for (let i = 0, summed = 0, row = sumCount; i < this.keys.length; i++) {
      if (i % perPause === 0) yield;
      const body = this.#bodies.subarray(this.#places[i] * size, (this.#places[i] + 1) * size);
      if (forwards?.[i]) {
        packed.set(body, row++ * size);
        continue;
      }
      bytes.set(body);
      for (let column = columns[summed++], to = 0; column !== 0; column >>= 1, to += width) {
        if (column & 1) for (let word = 0; word < width; word++) sums[to + word] ^= words[word];
      }
    }
    yield;
    for (let row = 0; row < sumCount; row++)
      packed.set(new Uint8Array(sums.buffer, row * width * 4, size), row * size);
    return packed;
  }

  #ageS(place: number, atUs: number): number {
    return Math.ceil(
      (atUs - tickOf(this.#stampedKeys[place], this.#ticks[place], this.#newestTick) * TICK_US) / 1e6,
    );
  }
}
