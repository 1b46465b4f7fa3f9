import type { Database, Statement } from "better-sqlite3";
import type { Decoded } from "../decoder/decoder.js";
import type { Legend } from "../network/legend.js";
import { checkPages, databaseAt, openToRead } from "./database.js";
import { DamageError, storeError } from "./errors.js";
import { Notes } from "./notes.js";
import {
  isPlausible,
  MESSAGE_COLUMNS,
  readLegends,
  toStored,
  type MessageRow,
  type StoredMessage,
} from "./rows.js";
import { refuseStaleLog } from "./stale-log.js";

export type { StoredMessage };

const PAGE_MESSAGES = 1000;

export interface MessageFilter {
  /** Sent at or after this, in milliseconds since 1970. */
  readonly fromMs?: number;
  /** Sent before this. */
  readonly toMs?: number;
  readonly sensors?: readonly number[];
}

/** With the network time between which its frame ended, which no step of the host's clock upsets. */
export type TimedMessage = StoredMessage & Pick<Decoded, "earliestUs" | "latestUs">;

type Row = [earliestUs: number, latestUs: number, ...MessageRow];

const SELECT = `SELECT earliest_us, latest_us, ${MESSAGE_COLUMNS} FROM messages NOT INDEXED`;

/** The read-only way into a store. It works beside a running gateway, and sees only what is on the disk. */
export class StoreReader {
  readonly #folder: string;
  readonly #db: Database;
  readonly #after: Statement<[number, number], Row>;
  #legends: Map<number, Legend>;

  static open(folder: string): StoreReader {
    let db: Database | undefined;
    try {
      const path = databaseAt(folder);
      refuseStaleLog(path);
      return new StoreReader(folder, (db = openToRead(path)));
    } catch (error) {
      db?.close();
      throw storeError(folder, error);
    }
  }

  private constructor(folder: string, db: Database) {
    this.#folder = folder;
    this.#db = db;
    this.#after = db.prepare<[number, number], Row>(`${SELECT} WHERE id > ? ORDER BY id LIMIT ?`).raw();
    this.#legends = readLegends(db);
  }

  /** Every legend that the store has had, oldest first. */
  get legends(): Legend[] {
    return [...this.#legends.values()];
  }

  /** Throws if a store of modest size is damaged, even where a query would pass over the damage unawares. */
  check(): void {
    this.#read(() => checkPages(this.#db));
  }

  /** One scope of the store's notes, as they are now. */
  notes<Value>(scope: string): ReadonlyMap<string, Value> {
    return this.#read(() => new Notes(this.#db).scope(scope));
  }

  /** The next messages in the order of delivery. */
  after(rowId: number, limit: number): TimedMessage[] {
    return this.#read(() => this.#after.all(rowId, limit).map((row) => this.#toStored(row)));
  }

  /** What is stored now, in the order of delivery. It reads by pages, so a slow caller holds nothing up. */
  *messages(
    { fromMs = -Infinity, toMs = Infinity, sensors }: MessageFilter = {},
    onProgress?: (share: number) => void,
  ): Generator<TimedMessage> {
    const inTime = "sent_at_ms >= @fromMs AND sent_at_ms < @toMs";
    const ofSensors = "(@sensors IS NULL OR sensor IN (SELECT value FROM json_each(@sensors)))";
    const bounds = this.#db.prepare<object, [number | null, number | null]>(
      fromMs === -Infinity && toMs === Infinity
        ? "SELECT (SELECT min(id) FROM messages), (SELECT max(id) FROM messages)"
        : `SELECT min(id), max(id) FROM messages INDEXED BY messages_by_time WHERE ${inTime}`,
    );
    const page = this.#db
      .prepare<object, Row>(`${SELECT} WHERE id BETWEEN @first AND @last AND ${inTime} AND ${ofSensors}`)
      .raw();
    const filter = { fromMs, toMs, sensors: sensors ? JSON.stringify(sensors) : null };
    const [firstId, lastId] = this.#read(() => bounds.raw().get(filter)) ?? [null, null];
    if (firstId === null || lastId === null) return;
    for (let first = firstId; first <= lastId; first += PAGE_MESSAGES) {
      const last = Math.min(lastId, first + PAGE_MESSAGES - 1);
      yield* this.#read(() => page.all({ ...filter, first, last }).map((row) => this.#toStored(row)));
      onProgress?.((last - firstId + 1) / (lastId - firstId + 1));
    }
  }

  close(): void {
    this.#db.close();
  }

  #read<Result>(query: () => Result): Result {
    try {
      return query();
    } catch (error) {
      throw storeError(this.#folder, error);
    }
  }

  #toStored([earliestUs, latestUs, ...row]: Row): TimedMessage {
    if (!isPlausible(row)) throw new DamageError(this.#folder, "a message is garbled");
    const { rowId, message, legend } = toStored(row, (id) => {
      if (!this.#legends.has(id)) this.#legends = readLegends(this.#db);
      return this.#legends.get(id) as Legend;
    });
    if (!legend) throw new DamageError(this.#folder, "a message's names and fields are missing");
    return { rowId, message, legend, earliestUs, latestUs };
  }
}
