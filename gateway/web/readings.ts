import type { Message } from "../receiver/message.js";

const MAX_READINGS = 120;
/** Long payloads get fewer readings, so that no sensor takes more than this. */
const MAX_BYTES = 4096;
/** The time as a double, the signal as a float, and whether it was recovered. */
const HEAD_BYTES = 13;

export interface Reading {
  readonly sentAtMs: number;
  readonly rssiDbm: number | null;
  readonly isRecovered: boolean;
  readonly payload: Uint8Array;
}

/** One sensor's latest readings, packed in a ring: as objects, thousands of sensors' would fill the heap. */
export class Readings {
  readonly #bytes: Buffer;
  readonly #stride: number;
  readonly #capacity: number;
  #count = 0;

  constructor(payloadBytes: number) {
    this.#stride = HEAD_BYTES + payloadBytes;
    this.#capacity = Math.min(MAX_READINGS, Math.floor(MAX_BYTES / this.#stride));
    this.#bytes = Buffer.alloc(this.#capacity * this.#stride);
  }

  add({ sentAtMs, rssiDbm, via, payload }: Message): void {
    const offset = (this.#count++ % this.#capacity) * this.#stride;
    this.#bytes.writeDoubleBE(sentAtMs, offset);
    this.#bytes.writeFloatBE(rssiDbm ?? NaN, offset + 8);
    this.#bytes[offset + 12] = Number(via === "relay");
    this.#bytes.set(payload, offset + HEAD_BYTES);
  }

  /** In order of sending. */
  list(): Reading[] {
    return Array.from({ length: Math.min(this.#count, this.#capacity) }, (_, index) => {
      const bytes = this.#bytes.subarray(index * this.#stride, (index + 1) * this.#stride);
      const rssiDbm = bytes.readFloatBE(8);
      return {
        sentAtMs: bytes.readDoubleBE(0),
        rssiDbm: Number.isNaN(rssiDbm) ? null : rssiDbm,
        isRecovered: bytes[12] === 1,
        payload: bytes.subarray(HEAD_BYTES),
      };
    }).sort((a, b) => a.sentAtMs - b.sentAtMs);
  }
}
