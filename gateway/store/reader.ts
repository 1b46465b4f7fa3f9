import type { Database, Statement } from "better-sqlite3";
import type { Message } from "../receiver/message.js";
import type { Legend } from "../network/legend.js";
import { openToRead, storeError } from "./database.js";

const PAGE_MESSAGES = 1000;

export interface StoredMessage {
  /** Rises in the order of delivery. */
  readonly rowId: number;
  readonly message: Message;
  readonly legend: Legend;
}

export interface MessageFilter {
  /** Sent at or after this, in milliseconds since 1970. */
  readonly fromMs?: number;
  /** Sent before this. */
  readonly toMs?: number;
  readonly sensors?: readonly number[];
}

type Row = [
  rowId: number,
  legendId: number,
  sensor: number,
  seq: number,
  counter: number | null,
  payload: Buffer,
  via: Message["via"],
  sentAtMs: number,
  sentAtErrorMs: number,
  receivedAtMs: number,
  forwarder: string,
  relay: number | null,
  rssiDbm: number | null,
  snrDb: number | null,
];

const SELECT = `SELECT id, legend_id, sensor, seq, counter, payload, via, sent_at_ms, sent_at_error_ms,
  received_at_ms, forwarder, relay, rssi_dbm, snr_db FROM messages NOT INDEXED`;

/** The read-only way into a store. It works beside a running gateway, and sees only what is on the disk. */
export class StoreReader {
  readonly #folder: string;
  readonly #db: Database;
  readonly #after: Statement<[number, number], Row>;
  readonly #legends = new Map<number, Legend>();

  static open(folder: string): StoreReader {
    try {
      return new StoreReader(folder, openToRead(folder));
    } catch (error) {
      throw storeError(folder, error);
    }
  }

  private constructor(folder: string, db: Database) {
    this.#folder = folder;
    this.#db = db;
    this.#after = db.prepare<[number, number], Row>(`${SELECT} WHERE id > ? ORDER BY id LIMIT ?`).raw();
    this.#loadLegends();
  }

  /** Every legend that the store has had, oldest first. */
  get legends(): Legend[] {
    return [...this.#legends.values()];
  }

  /** The next messages in the order of delivery. */
  after(rowId: number, limit: number): StoredMessage[] {
    return this.#read(() => this.#after.all(rowId, limit).map((row) => this.#toStored(row)));
  }

  /** What is stored now, in the order of delivery. It reads by pages, so a slow caller holds nothing up. */
  *messages({ fromMs = -Infinity, toMs = Infinity, sensors }: MessageFilter = {}): Generator<StoredMessage> {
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

  #loadLegends(): void {
    const rows = this.#db.prepare<[], [number, string]>("SELECT id, legend FROM legends ORDER BY id").raw();
    for (const [id, json] of rows.all()) this.#legends.set(id, JSON.parse(json) as Legend);
  }

  #toStored(row: Row): StoredMessage {
    const [rowId, legendId, sensor, seq, counter, payload, via, ...rest] = row;
    const [sentAtMs, sentAtErrorMs, receivedAtMs, forwarder, relay, rssiDbm, snrDb] = rest;
    if (!this.#legends.has(legendId)) this.#loadLegends();
    const message = {
      sensor,
      seq,
      counter: counter ?? undefined,
      payload,
      via,
      sentAtMs,
      sentAtErrorMs,
      receivedAtMs,
      forwarder,
      relay: relay ?? undefined,
      rssiDbm: rssiDbm ?? undefined,
      snrDb: snrDb ?? undefined,
    };
    return { rowId, message, legend: this.#legends.get(legendId) as Legend };
  }
}
