// The layouts here are those of https://www.sqlite.org/fileformat2.html, sections 1.5, 1.6 and 2.1.
import { PAGE_BYTES, type PageFile } from "./page-file.js";

export type Column = null | number | string | Buffer;

/** A row of a table, or an entry of an index, which is also how a table without row ids keeps its rows. */
export interface PageRecord {
  readonly rowId?: number;
  readonly columns: readonly Column[];
}

const TABLE_LEAF = 13;
const INDEX_LEAF = 10;
const INDEX_INTERIOR = 2;
/** Our largest value is the legend of some thousand sensors. */
const MAX_RECORD_BYTES = 4 << 20;
/** By serial type. */
const NUMBER_BYTES = [0, 1, 2, 3, 4, 6, 8, 8, 0, 0];

/** Reads through bytes, and throws a RangeError at their end. */
class Cursor {
  readonly bytes: Buffer;
  at: number;

  constructor(bytes: Buffer, at: number) {
    this.bytes = bytes;
    this.at = at;
  }

  varint(): number {
    for (let value = 0; ;) {
      const byte = this.bytes.readUint8(this.at++);
      value = value * 128 + (byte & 127);
      if (byte < 128) return value;
    }
  }

  take(length: number): Buffer {
    if (!(this.at + length <= this.bytes.length)) throw new RangeError("past the end");
    return this.bytes.subarray(this.at, (this.at += length));
  }

  column(type: number): Column {
    const bytes = this.take(type >= 12 ? Math.floor((type - 12) / 2) : NUMBER_BYTES[type]);
    if (type >= 12) return type % 2 === 0 ? bytes : bytes.toString();
    if (type === 0) return null;
    if (type >= 8) return type - 8;
    if (type === 7) return bytes.readDoubleBE();
    return type === 6 ? Number(bytes.readBigInt64BE()) : bytes.readIntBE(0, bytes.length);
  }
}

/** What does not fit in the page is in a chain of others. */
function readPayload(file: PageFile, cell: Cursor, size: number, isTable: boolean): Buffer {
  const most = isTable ? PAGE_BYTES - 35 : Math.floor(((PAGE_BYTES - 12) * 64) / 255) - 23;
  if (size <= most) return cell.take(size);
  if (size > MAX_RECORD_BYTES) throw new RangeError("too long");
  const least = Math.floor(((PAGE_BYTES - 12) * 32) / 255) - 23;
  const fitting = least + ((size - least) % (PAGE_BYTES - 4));
  const parts = [cell.take(fitting <= most ? fitting : least)];
  for (let next = cell.take(4), length = parts[0].length; length < size; length += PAGE_BYTES - 4) {
    next = file.page(next.readUint32BE());
    parts.push(next.subarray(4));
  }
  return Buffer.concat(parts, size);
}

function readCell(file: PageFile, cell: Cursor, isTable: boolean): PageRecord {
  const size = cell.varint();
  const rowId = isTable ? cell.varint() : undefined;
  const record = new Cursor(readPayload(file, cell, size, isTable), 0);
  const types: number[] = [];
  for (const headerEnd = record.varint(); record.at < headerEnd;) types.push(record.varint());
  const columns = types.map((type) => record.column(type));
  if (record.at !== size) throw new RangeError("the columns do not fill the record");
  return { rowId, columns };
}

/** Every record of a page that is whole, whatever has become of the pages that lead to it. */
export function* recordsOn(file: PageFile, number: number): Generator<PageRecord> {
  const page = file.page(number);
  const [kind] = page;
  if (kind !== TABLE_LEAF && kind !== INDEX_LEAF && kind !== INDEX_INTERIOR) return;
  // An interior page has a child's number after its header, and one before each cell.
  const childBytes = kind === INDEX_INTERIOR ? 4 : 0;
  const end = Math.min(PAGE_BYTES, 8 + childBytes + 2 * page.readUint16BE(3));
  for (let pointer = 8 + childBytes; pointer < end; pointer += 2) {
    try {
      yield readCell(file, new Cursor(page, page.readUint16BE(pointer) + childBytes), kind === TABLE_LEAF);
    } catch (error) {
      if ((error as Error).name !== "RangeError") throw error;
    }
  }
}

/** These may still hold what was deleted. */
export function freePages(file: PageFile): Set<number> {
  const free = new Set<number>();
  const header = file.page(1);
  if (header.toString("latin1", 0, 15) !== "SQLite format 3") return free;
  for (let trunk = header.readUint32BE(32); trunk > 0 && !free.has(trunk);) {
    const page = file.page(trunk);
    const end = 8 + 4 * page.readUint32BE(4);
    if (end > PAGE_BYTES) break;
    free.add(trunk);
    for (let at = 8; at < end; at += 4) free.add(page.readUint32BE(at));
    trunk = page.readUint32BE(0);
  }
  return free;
}
