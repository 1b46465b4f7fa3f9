import type { Name } from "../../shared/frames/framing.js";

const MAX_ENTRIES = 65_536;

/** When a message's frame ended, as closely as its first mention tells. */
export interface TimeRange {
  readonly earliestUs: number;
  readonly latestUs: number;
}

/** A message that some frame has named. */
export interface Entry extends Name {
  earliestUs: number;
  latestUs: number;
  /** Absent while it is unknown. */
  body: Uint8Array | undefined;
  isDirect: boolean;
  /** Two messages have had this name within the horizon, so no sum can be trusted to mean this one. */
  isAmbiguous: boolean;
  /** How many of its sensor's messages were named before it. */
  readonly ordinal: number;
  /** The entry that had this name before. */
  older: Entry | undefined;
}

/** Tells which message a short, wrapping name means at a given time. */
export class MessageTable {
  readonly #seqCount: number;
  readonly #horizonUs: number;
  readonly #byName = new Map<number, Entry>();
  readonly #namedCounts = new Map<number, number>();
  /** A queue, oldest first from `#head`. */
  #entries: Entry[] = [];
  #head = 0;

  constructor(seqCount: number, horizonUs: number) {
    this.#seqCount = seqCount;
    this.#horizonUs = horizonUs;
  }

  get size(): number {
    return this.#entries.length - this.#head;
  }

  /**
   * The nearest entry in time. One is another message if it is too far away or, where the range is only a
   * rough one, if its sensor has since gone half way round.
   */
  find(sensor: number, seq: number, range: TimeRange, isRough = true): Entry | undefined {
    let nearest: Entry | undefined;
    let nearestUs = Infinity;
    for (let entry = this.#byName.get(this.#keyOf(sensor, seq)); entry; entry = entry.older) {
      const apartUs = Math.max(0, entry.earliestUs - range.latestUs, range.earliestUs - entry.latestUs);
      if (apartUs > this.#horizonUs || apartUs >= nearestUs) continue;
      if (isRough && (this.#namedCounts.get(sensor) ?? 0) - entry.ordinal > this.#seqCount / 2) break;
      nearest = entry;
      nearestUs = apartUs;
    }
    return nearest;
  }

  /** How many of these sensors' messages were heard directly in the range. */
  countDirect(sensors: { has(sensor: number): boolean }, { earliestUs, latestUs }: TimeRange): number {
    let count = 0;
    for (let i = this.#entries.length - 1; i >= this.#head; i--) {
      const entry = this.#entries[i];
      if (!entry.isDirect) continue;
      if (entry.latestUs < earliestUs - this.#horizonUs) break;
      if (entry.latestUs >= earliestUs && entry.latestUs <= latestUs && sensors.has(entry.sensor)) count++;
    }
    return count;
  }

  create({ sensor, seq }: Name, { earliestUs, latestUs }: TimeRange): Entry {
    const ordinal = this.#namedCounts.get(sensor) ?? 0;
    const entry = {
      sensor,
      seq,
      earliestUs,
      latestUs,
      body: undefined,
      isDirect: false,
      isAmbiguous: false,
      ordinal,
      older: this.#byName.get(this.#keyOf(sensor, seq)),
    };
    this.#namedCounts.set(sensor, ordinal + 1);
    this.#byName.set(this.#keyOf(sensor, seq), entry);
    this.#entries.push(entry);
    return entry;
  }

  /** The sensor has restarted its numbering, so any of its names may now mean two messages. */
  markAmbiguous(sensor: number): void {
    for (let seq = 0; seq < this.#seqCount; seq++) {
      const entry = this.#byName.get(this.#keyOf(sensor, seq));
      if (entry) entry.isAmbiguous = true;
    }
  }

  forgetBefore(timeUs: number): void {
    while (this.size > MAX_ENTRIES || (this.size > 0 && this.#entries[this.#head].latestUs < timeUs)) {
      const entry = this.#entries[this.#head++];
      const key = this.#keyOf(entry.sensor, entry.seq);
      let newer = this.#byName.get(key);
      if (newer === entry) this.#byName.delete(key);
      while (newer && newer.older !== entry) newer = newer.older;
      if (newer) newer.older = undefined;
    }
    if (this.#head > this.size) {
      this.#entries = this.#entries.slice(this.#head);
      this.#head = 0;
    }
  }

  #keyOf(sensor: number, seq: number): number {
    return sensor * this.#seqCount + ((seq + this.#seqCount) % this.#seqCount);
  }
}
