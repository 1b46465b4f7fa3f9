import { crc16, readUint, writeUint } from "../../shared/bytes.js";
import type { Storage } from "../ports.js";

const FORMAT_VERSION = 1;
const HEADER_BYTES = 5;
const CRC_BYTES = 2;

/**
 * A value that survives a power cut in mid-write. It alternates between two keys, so the copy being
 * overwritten is never the newest. Each copy is: format version, serial number (4), value, CRC (2).
 */
export class DurableRecord {
  readonly #storage: Storage;
  readonly #name: string;
  #serial: number;
  #value: Uint8Array | undefined;

  constructor(storage: Storage, name: string) {
    this.#storage = storage;
    this.#name = name;
    // Each copy is checked only once, since a sleeping sensor pays for this at every wake.
    const [even, odd] = [this.#readCopy(0), this.#readCopy(1)];
    const newest = (odd?.serial ?? 0) > (even?.serial ?? 0) ? odd : even;
    this.#serial = newest?.serial ?? 0;
    this.#value = newest?.value;
  }

  read(): Uint8Array | undefined {
    return this.#value;
  }

  write(value: Uint8Array): void {
    const serial = this.#serial + 1;
    const checkedBytes = HEADER_BYTES + value.length;
    const copy = new Uint8Array(checkedBytes + CRC_BYTES);
    copy[0] = FORMAT_VERSION;
    writeUint(copy, 1, 4, serial);
    copy.set(value, HEADER_BYTES);
    writeUint(copy, checkedBytes, CRC_BYTES, crc16(copy.subarray(0, checkedBytes)));
    this.#storage.write(`${this.#name}.${serial % 2}`, copy);
    this.#serial = serial;
    this.#value = copy.subarray(HEADER_BYTES, checkedBytes);
  }

  #readCopy(index: number): { serial: number; value: Uint8Array } | undefined {
    const copy = this.#storage.read(`${this.#name}.${index}`);
    if (!copy || copy.length < HEADER_BYTES + CRC_BYTES || copy[0] !== FORMAT_VERSION) return undefined;
    const checkedBytes = copy.length - CRC_BYTES;
    if (readUint(copy, checkedBytes, CRC_BYTES) !== crc16(copy.subarray(0, checkedBytes))) return undefined;
    return { serial: readUint(copy, 1, 4), value: copy.subarray(HEADER_BYTES, checkedBytes) };
  }
}
