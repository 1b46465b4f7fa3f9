import type { Message } from "../receiver/message.js";

const MAX_READINGS = 120;
/** Long payloads get fewer readings, so that no sensor takes more than this. */
const MAX_BYTES = 4096;
/** The time as a double, the signal as a float, and whether it was recovered. */
const HEAD_BYTES = 13;

export interface Reading {
  /** By the steady clock. */
  readonly sentMs: number;
  readonly rssiDbm: number | null;
  readonly isRecovered: boolean;
  readonly payload: Uint8Array;
}

/** One sensor's latest readings, packed in order of sending: as objects, thousands of sensors' would fill the heap. */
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

  /** The oldest makes room, so a burst of late repairs does not push out newer readings. */
  add({ rssiDbm, via, payload }: Message, sentMs: number): void {
    const stride = this.#stride;
    // A stored message may be from when payloads had another size.
    if (HEAD_BYTES + payload.length !== stride) return;
    const end = this.#count * stride;
    let offset = end;
    while (offset > 0 && this.#bytes.readDoubleBE(offset - stride) > sentMs) offset -= stride;
    if (this.#count < this.#capacity) {
      this.#bytes.copyWithin(offset + stride, offset, end);
      this.#count++;
    } else if (offset > 0) {
      this.#bytes.copyWithin(0, stride, offset);
      offset -= stride;
    } else return;
    this.#bytes.writeDoubleBE(sentMs, offset);
    this.#bytes.writeFloatBE(rssiDbm ?? NaN, offset + 8);
    this.#bytes[offset + 12] = Number(via === "relay");
    this.#bytes.set(payload, offset + HEAD_BYTES);
  }

  list(): Reading[] {
    return Array.from({ length: this.#count }, (_, index) => {
      const bytes = this.#bytes.subarray(index * this.#stride, (index + 1) * this.#stride);
      const rssiDbm = bytes.readFloatBE(8);
      return {
        sentMs: bytes.readDoubleBE(0),
        rssiDbm: Number.isNaN(rssiDbm) ? null : rssiDbm,
        isRecovered: bytes[12] === 1,
        payload: bytes.subarray(HEAD_BYTES),
      };
    });
  }
}
