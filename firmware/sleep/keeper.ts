/** The room in RTC memory. The longest frame and everything else take about 3 KB. */
export const MEMORY_BYTES = 4096;
/** Not zero, so that blank memory fails the check. */
const CHECKSUM_SEED = 0x786f7231;

/** Each step can be undone, so damage within one word always shows. A CRC would take XS ten times as long. */
function checksumOf(buffer: ArrayBuffer, valueCount: number): number {
  const words = new Int32Array(buffer, 0, 2 * valueCount);
  let sum = CHECKSUM_SEED;
  for (let i = 0; i < words.length; i++) {
    sum = Math.imul(sum ^ words[i], 0x9e3779b1);
    sum ^= sum >>> 15;
  }
  return sum;
}

/**
 * Carries values through a deep sleep, which restarts the program. Each part has one `retain` method, with
 * lines such as `this.#x = keep.number(this.#x)`. Before the sleep they store the value and change nothing,
 * and after it they give the stored value back. So saving and restoring cannot fall out of step.
 */
export class Keeper {
  /** The instant, by this boot's clock, at which the sleep begins or ends. */
  readonly atUs: number;
  /** The length of the sleep and the bound on its error. Both are 0 before it. */
  sleptUs = 0;
  doubtUs = 0;
  readonly #stored: Float64Array | undefined;
  readonly #values: number[] = [];
  #index = 0;

  constructor(atUs: number, stored?: Float64Array) {
    this.atUs = atUs;
    this.#stored = stored;
  }

  /** Undefined unless the memory is whole. */
  static open(atUs: number, memory: ArrayBuffer | undefined): Keeper | undefined {
    if (!memory?.byteLength || memory.byteLength % 8 !== 0) return undefined;
    const values = new Float64Array(memory);
    const count = values.length - 1;
    return values[count] === checksumOf(memory, count) ? new Keeper(atUs, values) : undefined;
  }

  /** What has been stored, and its checksum. */
  close(): ArrayBuffer {
    const count = this.#values.length;
    const values = new Float64Array(count + 1);
    values.set(this.#values);
    values[count] = checksumOf(values.buffer, count);
    return values.buffer;
  }

  number(value: number): number {
    if (this.#stored) return this.#stored[this.#index++];
    this.#values.push(value);
    return value;
  }

  flag(value: boolean): boolean {
    return this.number(value ? 1 : 0) === 1;
  }

  /** A time by the board's clock, which starts again at each boot. */
  time(localUs: number): number {
    return this.number(localUs - this.atUs) + this.atUs - this.sleptUs;
  }

  /** Changes the record in place. */
  fields<T extends Record<keyof T, number>>(record: T): T {
    for (const key in record) record[key] = this.number(record[key]) as T[typeof key];
    return record;
  }

  bytes(value: Uint8Array | undefined): Uint8Array | undefined {
    const kept = new Uint8Array(this.number(value?.length ?? 0));
    for (let i = 0; i < kept.length; i++) kept[i] = this.number(value?.[i] ?? 0);
    return kept.length > 0 ? kept : undefined;
  }
}
