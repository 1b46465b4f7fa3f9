import { EventEmitter } from "node:events";
import type { Database, Statement } from "better-sqlite3";
import { TAG_BYTES } from "../../shared/frames/framing.js";
import type { Decoded } from "../decoder/decoder.js";
import type { Delivery, Message } from "../receiver/message.js";
import type { Network } from "../network/network.js";
import { legendOf } from "../network/legend.js";
import type { History } from "../receiver/receiver.js";
import type { Reception } from "../forwarder/reception.js";
import type { Track } from "../time/timeline.js";
import { Counters } from "./counters.js";
import { lockFolder, openToWrite, storeError } from "./database.js";

/** Writes wait this long for company, so that one sync of the disk serves them all. */
const GROUP_COMMIT_MS = 25;
/** The decoder holds no more than this, so a restart reads no further back. */
const MAX_RECALLED_MESSAGES = 65_536;
const REMEMBERED_REPORTS = 100_000;

export interface StoreEvents {
  /** These messages are on the disk now. */
  commit: [readonly Message[]];
  /** A write failed. What was committed is whole, and the store takes nothing more. */
  failure: [Error];
}

/** It is stored and compared as it stands. The name is no part of it, since a network may be renamed. */
function identityOf({ settings }: Network): string {
  return `the ${settings.framing} network with id ${settings.networkId}`;
}

/** One gateway's durable state. Each commit holds messages, counters and tracks as of one moment. */
export class Store extends EventEmitter<StoreEvents> {
  readonly folder: string;
  /** Random, and fixed when the store is created. */
  readonly id: string;
  /** The state when it was opened. */
  readonly history: History;
  /** Asked at each commit. */
  currentTracks: () => readonly Track[];
  /** The newest committed message. */
  lastRowId: number;
  /** The broker has every message up to this one. */
  publishedRowId: number;
  readonly #db: Database;
  readonly #lock: { close(): void };
  readonly #counters: Counters;
  readonly #legendId: number;
  readonly #statements = new Map<string, Statement>();
  #pending: Message[] = [];
  #timer: NodeJS.Timeout | undefined;
  #hasFailed = false;

  static open(folder: string, network: Network): Store {
    let lock: { close(): void } | undefined;
    let db: Database | undefined;
    try {
      lock = lockFolder(folder);
      db = openToWrite(folder, identityOf(network));
      return db.transaction((db, lock) => new Store(folder, network, db, lock))(db, lock);
    } catch (error) {
      db?.close();
      lock?.close();
      throw storeError(folder, error);
    }
  }

  private constructor(folder: string, network: Network, db: Database, lock: { close(): void }) {
    super();
    this.folder = folder;
    this.#db = db;
    this.#lock = lock;
    this.#counters = new Counters(db);
    const legend = JSON.stringify(legendOf(network));
    this.#sql("INSERT OR IGNORE INTO legends (legend) VALUES (?)").run(legend);
    this.#legendId = this.#value("SELECT id FROM legends WHERE legend = ?", legend);
    this.id = this.#value("SELECT store_id FROM state");
    this.publishedRowId = this.#value("SELECT published_id FROM state");
    this.lastRowId = this.#value("SELECT ifnull(max(seq), 0) FROM sqlite_sequence WHERE name = 'messages'");
    const tracks = JSON.parse(this.#value("SELECT tracks FROM state")) as Track[];
    this.currentTracks = () => tracks;
    const { framing, payloadBytes } = network.settings;
    const bodyBytes = payloadBytes + (framing === "secure" ? TAG_BYTES : 0);
    this.history = {
      tracks,
      counters: this.#counters.load(),
      decodedSince: (timeUs) => this.#decodedSince(timeUs, bodyBytes),
    };
  }

  addDelivery({ message, decoded }: Pick<Delivery, "message" | "decoded">): void {
    this.#write(() => {
      this.#sql("INSERT INTO messages VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)").run(
        this.#legendId,
        message.sensor,
        message.seq,
        message.counter,
        // SQLite would make each small array move to memory of its own. A Buffer comes from a pool.
        Buffer.from(message.payload),
        message.via,
        message.sentAtMs,
        message.sentAtErrorMs,
        message.receivedAtMs,
        message.forwarder,
        message.relay,
        message.rssiDbm,
        message.snrDb,
        message.counter === undefined ? null : Buffer.from(decoded.body),
        decoded.earliestUs,
        decoded.latestUs,
      );
      if (message.counter !== undefined) this.#counters.add("sensor", message.sensor, message.counter);
      this.#pending.push(message);
    });
  }

  addRelayCounter(relay: number, counter: number): void {
    this.#write(() => this.#counters.add("relay", relay, counter));
  }

  /** Returns false if this forwarder has already reported this frame with this `tmst`. */
  addReport({ tmst, forwarder, bytes }: Reception): boolean {
    const isNew = this.#write(() => {
      const insert = this.#sql("INSERT OR IGNORE INTO reports VALUES (NULL, ?, ?, ?)");
      const { changes, lastInsertRowid } = insert.run(tmst, forwarder, bytes);
      if (changes === 0) return false;
      this.#sql("DELETE FROM reports WHERE id = ?").run(Number(lastInsertRowid) - REMEMBERED_REPORTS);
      return true;
    });
    return isNew ?? true;
  }

  /** A crash may take this back, and then a few messages are published again under the same ids. */
  markPublished(rowId: number): void {
    this.#write(() => (this.publishedRowId = rowId));
  }

  /** Deletes up to `limit` messages that were sent before a time, none after `lastRowId`. Returns how many. */
  deleteBefore(timeMs: number, lastRowId: number, limit: number): number {
    const old =
      "SELECT id FROM messages INDEXED BY messages_by_time WHERE sent_at_ms < ? AND id <= ? LIMIT ?";
    const remove = this.#sql(`DELETE FROM messages WHERE id IN (${old})`);
    return this.#write(() => remove.run(timeMs, lastRowId, limit).changes) ?? 0;
  }

  hasMessageBefore(timeMs: number): boolean {
    return this.#write(() => this.#value("SELECT 1 FROM messages WHERE sent_at_ms < ?", timeMs)) === 1;
  }

  /** Makes every write durable. It happens by itself soon after each one. */
  commit(): void {
    if (this.#hasFailed || !this.#db.inTransaction) return;
    const messages = this.#pending;
    this.#write(() => {
      const tracks = JSON.stringify(this.currentTracks());
      this.#sql("UPDATE state SET tracks = ?, published_id = ?").run(tracks, this.publishedRowId);
      this.#sql("COMMIT").run();
    });
    clearTimeout(this.#timer);
    if (this.#hasFailed) return;
    this.#pending = [];
    this.lastRowId += messages.length;
    this.emit("commit", messages);
  }

  close(): void {
    this.commit();
    this.#db.close();
    this.#lock.close();
  }

  #write<Result>(change: () => Result): Result | undefined {
    if (this.#hasFailed) return undefined;
    try {
      if (!this.#db.inTransaction) {
        this.#sql("BEGIN IMMEDIATE").run();
        this.#timer = setTimeout(() => this.commit(), GROUP_COMMIT_MS);
      }
      return change();
    } catch (error) {
      // Closing the database rolls back whatever is left of the transaction.
      this.#hasFailed = true;
      this.emit("failure", storeError(this.folder, error));
      return undefined;
    }
  }

  /** Messages from before a change of payload size can be in no new sum. */
  *#decodedSince(timeUs: number, bodyBytes: number): Generator<Decoded> {
    try {
      yield* this.#sql(
        `SELECT sensor, seq, via, ifnull(body, payload) AS body, earliest_us AS earliestUs, latest_us AS latestUs
         FROM messages WHERE id > ? AND latest_us >= ? AND length(ifnull(body, payload)) = ? ORDER BY id`,
      ).iterate(this.lastRowId - MAX_RECALLED_MESSAGES, timeUs, bodyBytes) as Iterable<Decoded>;
    } catch (error) {
      throw storeError(this.folder, error);
    }
  }

  #value<Value>(text: string, ...parameters: unknown[]): Value {
    return this.#sql(text)
      .pluck()
      .get(...parameters) as Value;
  }

  #sql(text: string): Statement {
    let statement = this.#statements.get(text);
    if (!statement) this.#statements.set(text, (statement = this.#db.prepare(text)));
    return statement;
  }
}
