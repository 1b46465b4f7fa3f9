import { closeSync, fstatSync, fsyncSync, ftruncateSync, openSync, readSync, writeFileSync } from "node:fs";
import { InputError, OperationError } from "../network/errors.js";
import { fileCause } from "../network/text-file.js";
import type { Reception } from "../forwarder/reception.js";
import { checkHeader, encodeRecord, findRecords, HEADER, MAX_RECORD_BYTES } from "./format.js";

const SEARCH_BYTES = 65_536;

/** Appends receptions to a capture. Each is handed to the system at once, so killing the process loses none. */
export class CaptureWriter {
  readonly #path: string;
  #descriptor: number | undefined;

  /** Creates the file, or carries on after its last whole record. Any other kind of file is left untouched. */
  constructor(path: string) {
    this.#path = path;
    try {
      this.#descriptor = openSync(path, "a+");
      prepare(path, this.#descriptor);
    } catch (error) {
      this.close();
      throw error instanceof InputError ? error : this.#failure(error);
    }
  }

  /** Throws an OperationError if the disk refuses it. Later writes may succeed, and readers skip the gap. */
  write(reception: Reception): void {
    if (this.#descriptor === undefined) throw this.#failure("it is closed");
    try {
      writeFileSync(this.#descriptor, encodeRecord(reception));
    } catch (error) {
      throw this.#failure(error);
    }
  }

  close(): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
  }

  #failure(error: unknown): OperationError {
    return new OperationError(`cannot write the capture ${this.#path}: ${fileCause(error)}`);
  }
}

function prepare(path: string, descriptor: number): void {
  const stats = fstatSync(descriptor);
  if (!stats.isFile()) throw new InputError(`the capture ${path} must be an ordinary file`);
  checkHeader(path, readRange(descriptor, 0, HEADER.length));
  if (stats.size >= HEADER.length) return ftruncateSync(descriptor, endOfLastRecord(descriptor, stats.size));
  ftruncateSync(descriptor, 0);
  writeFileSync(descriptor, HEADER);
  fsyncSync(descriptor);
}

/** Searches from the end, so a restart does not have to read a year of capture. */
function endOfLastRecord(descriptor: number, size: number): number {
  for (let to = size; to > HEADER.length; to -= SEARCH_BYTES - MAX_RECORD_BYTES) {
    const from = Math.max(HEADER.length, to - SEARCH_BYTES);
    const last = [...findRecords(readRange(descriptor, from, to))].at(-1);
    if (last) return from + last.end;
  }
  return HEADER.length;
}

function readRange(descriptor: number, from: number, to: number): Buffer {
  const buffer = Buffer.alloc(to - from);
  return buffer.subarray(0, readSync(descriptor, buffer, 0, buffer.length, from));
}
