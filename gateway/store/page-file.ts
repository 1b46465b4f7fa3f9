// The layouts here are those of https://www.sqlite.org/fileformat2.html, sections 1.3 and 4.
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { codeOf } from "../network/text-file.js";
import { sizeOf } from "./database.js";
import { APPLICATION_ID } from "./schema.js";

/** Every store has SQLite's default, so it is known even when the header is lost. */
export const PAGE_BYTES = 4096;
const LOG_HEADER_BYTES = 32;
const FRAME_HEADER_BYTES = 24;

/** One page as the write-ahead log holds it. */
export interface LoggedPage {
  readonly page: number;
  readonly offset: number;
}

/** What lies beyond the end of the file, or in a sector that the card has lost, reads as zeros. */
function readAt(file: number, offset: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  try {
    readSync(file, bytes, 0, length, offset);
  } catch (error) {
    if (codeOf(error) !== "EIO") throw error;
  }
  return bytes;
}

/** The committed frames. Those of an earlier pass through the file have another salt. */
function framesOf(log: number): LoggedPage[] {
  const salt = readAt(log, 16, 8);
  const frameBytes = FRAME_HEADER_BYTES + PAGE_BYTES;
  const frames: LoggedPage[] = [];
  let committed = 0;
  for (let at = LOG_HEADER_BYTES, { size } = fstatSync(log); at + frameBytes <= size; at += frameBytes) {
    const header = readAt(log, at, FRAME_HEADER_BYTES);
    if (!header.subarray(8, 16).equals(salt) || header.readUint32BE(0) === 0) break;
    frames.push({ page: header.readUint32BE(0), offset: at + FRAME_HEADER_BYTES });
    if (header.readUint32BE(4) > 0) committed = frames.length;
  }
  return frames.slice(0, committed);
}

/** Whether this is a store of ours that keeps no log, which only a backup is. */
export function isBackup(path: string): boolean {
  const file = new PageFile(path, false);
  const header = file.ownPage(1);
  file.close();
  return header[18] === 1 && header.readUint32BE(68) === APPLICATION_ID;
}

/** The pages of a database and its log, for what SQLite will not or cannot read. They count from 1. */
export class PageFile {
  /** In the order of writing. */
  readonly logged: readonly LoggedPage[];
  readonly pageCount: number;
  readonly #database: number | undefined;
  readonly #log: number | undefined;
  readonly #newest: ReadonlyMap<number, LoggedPage>;

  constructor(path: string, withLog = true) {
    const size = sizeOf(path) ?? 0;
    this.#database = size > 0 ? openSync(path, "r") : undefined;
    this.#log = withLog && sizeOf(`${path}-wal`) ? openSync(`${path}-wal`, "r") : undefined;
    this.logged = this.#log === undefined ? [] : framesOf(this.#log);
    this.#newest = new Map(this.logged.map((frame) => [frame.page, frame]));
    this.pageCount = Math.ceil(size / PAGE_BYTES);
  }

  /** The number of every page that either file holds. */
  get pages(): number[] {
    const beyond = [...this.#newest.keys()].filter((page) => page > this.pageCount);
    return Array.from({ length: this.pageCount }, (_, index) => index + 1).concat(beyond);
  }

  /** As SQLite would see it. */
  page(number: number): Buffer {
    const frame = this.#newest.get(number);
    return frame ? this.loggedPage(frame) : this.ownPage(number);
  }

  ownPage(number: number): Buffer {
    if (this.#database === undefined || number < 1) return Buffer.alloc(PAGE_BYTES);
    return readAt(this.#database, (number - 1) * PAGE_BYTES, PAGE_BYTES);
  }

  loggedPage({ offset }: LoggedPage): Buffer {
    return readAt(this.#log as number, offset, PAGE_BYTES);
  }

  close(): void {
    for (const file of [this.#database, this.#log]) if (file !== undefined) closeSync(file);
  }
}
