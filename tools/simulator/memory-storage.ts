import type { Storage } from "../../firmware/ports.js";
import { copyOf } from "../../shared/bytes.js";

const MAX_KEY_LENGTH = 15;
const MAX_VALUE_BYTES = 4000;

/** Flash with the ESP32's limits, which outlives the node that uses it. */
export class MemoryStorage implements Storage {
  writeCount = 0;
  readonly #values = new Map<string, Uint8Array>();
  #bytesBeforePowerCut = Infinity;

  /** The next write stops after this many bytes and throws. */
  cutPowerAfter(byteCount: number): void {
    this.#bytesBeforePowerCut = byteCount;
  }

  read(key: string): Uint8Array | undefined {
    const value = this.#values.get(key);
    return value && copyOf(value);
  }

  write(key: string, value: Uint8Array): void {
    if (key.length > MAX_KEY_LENGTH || value.length > MAX_VALUE_BYTES)
      throw new RangeError(`cannot store ${key}`);
    const cutAt = this.#bytesBeforePowerCut;
    this.#bytesBeforePowerCut = Infinity;
    this.writeCount++;
    this.#values.set(key, copyOf(value, 0, Math.min(value.length, cutAt)));
    if (cutAt !== Infinity) throw new Error("power cut");
  }
}
