import { readUint, writeUint } from "../../shared/bytes.js";
import { COUNTS_PER_GENERATION } from "../../shared/settings.js";
import type { Storage } from "../ports.js";
import type { Keeper } from "../sleep/keeper.js";
import { DurableRecord } from "./durable-record.js";

const VALUE_BYTES = 6;

/**
 * A number that never goes back, even across a power cut. Flash holds a value some way ahead, so most
 * steps cost no write, and a reboot skips to that value. A new generation starts above all older ones.
 */
export class HighWaterMark {
  readonly #record: DurableRecord;
  #reserved: number;
  #value: number;

  constructor(storage: Storage, name: string, generation: number) {
    this.#record = new DurableRecord(storage, name);
    const stored = this.#record.read();
    this.#reserved = stored ? readUint(stored, 0, VALUE_BYTES) : 0;
    this.#value = Math.max(this.#reserved, generation * COUNTS_PER_GENERATION);
  }

  get value(): number {
    return this.#value;
  }

  /** Throws, and stays where it was, if the flash cannot be written. */
  raiseTo(value: number, headroom: number): void {
    if (value > this.#reserved) this.#store(value + headroom);
    this.#value = value;
  }

  /** Like `raiseTo`, but flash trails by up to `lag`. A reboot then skips nothing, and goes back that far instead. */
  followTo(value: number, lag: number): void {
    if (value > this.#reserved + lag) this.#store(value);
    this.#value = value;
  }

  /** The retained value counts only if flash is as it was left. */
  retain(keep: Keeper): void {
    const [reserved, value] = [keep.number(this.#reserved), keep.number(this.#value)];
    if (reserved === this.#reserved) this.#value = value;
  }

  #store(reserved: number): void {
    const bytes = new Uint8Array(VALUE_BYTES);
    writeUint(bytes, 0, VALUE_BYTES, reserved);
    this.#record.write(bytes);
    this.#reserved = reserved;
  }
}
