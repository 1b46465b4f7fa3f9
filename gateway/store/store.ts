import { EventEmitter } from "node:events";
import type { Reception } from "../forwarder/reception.js";
import { legendOf, type Legend } from "../network/legend.js";
import type { Network } from "../network/network.js";
import type { Delivery, Message } from "../receiver/message.js";
import type { History, Receiver } from "../receiver/receiver.js";
import type { ClockMark, HostClock } from "../time/clock.js";
import { LOG_COUNTER, MARK_GAPS, REPLAY_WARNING } from "./counters.js";
import { createDatabase, databaseIn, lockFolder, sizeOf, withDatabase } from "./database.js";
import { storeError } from "./errors.js";
import { Feed } from "./feed.js";
import type { Hold } from "./retention.js";
import { hex, INSERT_MESSAGE, toValues, type StoredMessage } from "./rows.js";
import { identityOf, readSaved, type Saved } from "./saved.js";
import { MIGRATION, SCHEMA_VERSION } from "./schema.js";
import { readingsOf, type Reading, type SensorSummary, type Stretches } from "./sensor-index.js";
import { SqlThread, type Step } from "./sql-thread.js";
import { checkWithLog } from "./stale-log.js";
import { Upkeep, type UpkeepOptions } from "./upkeep.js";
import { WriteQueue, type StoreState } from "./write-queue.js";

export interface StoreEvents {
  /** These messages are on the disk now. */
  commit: [readonly Message[]];
  /** The database is damaged. What was committed stays, and the store takes nothing more. */
  failure: [Error];
}

/**
 * One gateway's durable state. No method waits for the disk. Each commit holds messages, counters, notes and
 * tracks as of one moment.
 */
export class Store extends EventEmitter<StoreEvents> {
  readonly folder: string;
  /** Random, and fixed when the store is created. */
  readonly id: string;
  /** These three are as they were when it was opened. */
  readonly history: History;
  readonly clockMark: ClockMark | undefined;
  readonly sensors: ReadonlyMap<number, SensorSummary>;
  /** What retention must spare, by any name. They are not stored. */
  readonly holds = new Map<string, Hold>();
  /** The newest committed message. */
  lastRowId: number;
  /** The broker has every message up to this one. */
  publishedRowId: number;
  readonly #saved: Saved;
  readonly #lock: { close(): void };
  readonly #legendId: number;
  readonly #thread: SqlThread;
  readonly #queue: WriteQueue;
  readonly #feed: Feed;
  readonly #upkeep: Upkeep;
  #source: { readonly receiver: Receiver; readonly clock: HostClock | undefined } | undefined;

  /** Opens or creates the store of one network. */
  static open(folder: string, network: Network, options: UpkeepOptions = {}): Store {
    const path = databaseIn(folder);
    let lock: { close(): void } | undefined;
    try {
      lock = lockFolder(folder);
      if (sizeOf(path) === undefined) createDatabase(path, identityOf(network));
      const isCopy = checkWithLog(path, (line) => options.log?.(line));
      const saved = withDatabase(path, (db) => readSaved(db, folder, network, isCopy));
      return new Store(folder, saved, legendOf(network), lock, options);
    } catch (error) {
      lock?.close();
      throw storeError(folder, error);
    }
  }

  private constructor(
    folder: string,
    saved: Saved,
    legend: Legend,
    lock: { close(): void },
    options: UpkeepOptions,
  ) {
    super();
    this.folder = folder;
    this.id = saved.id;
    this.history = saved.history;
    this.clockMark = saved.clockMark;
    this.sensors = saved.sensors;
    this.lastRowId = saved.lastRowId;
    this.publishedRowId = saved.publishedRowId;
    this.#saved = saved;
    this.#lock = lock;
    const { legends } = saved;
    const json = JSON.stringify(legend);
    this.#legendId =
      [...legends].find(([, old]) => JSON.stringify(old) === json)?.[0] ?? Math.max(0, ...legends.keys()) + 1;
    legends.set(this.#legendId, legend);
    const opening: Step[] = [["INSERT OR IGNORE INTO legends VALUES (?, ?)", [[this.#legendId, json]]]];
    if (saved.version < SCHEMA_VERSION) opening.unshift([MIGRATION]);
    const log = options.log ?? (() => undefined);
    if (saved.isCopy) {
      opening.push([MARK_GAPS]);
      log(
        `starting on a backup. ${REPLAY_WARNING}. Next time use xorelay restore, which keeps the newer counters`,
      );
    }

    const thread = (this.#thread = new SqlThread(folder));
    this.#feed = new Feed(thread, (id) => this.legend(id), saved.lastRowId, log);
    this.#upkeep = new Upkeep(thread, this, saved, options);
    this.#queue = new WriteQueue({ thread, folder, opening, closing: () => this.#stateSteps(), log });
    this.#queue.on("failure", (error) => this.emit("failure", error));
    this.#queue.on("commit", (messages, lastRowId) => {
      this.lastRowId = lastRowId;
      this.#feed.add(messages, lastRowId, legend);
      this.#upkeep.afterCommit();
      this.emit("commit", messages);
    });
    saved.notes.onChange = () => this.save();
  }

  get state(): StoreState {
    return this.#queue.state;
  }

  get journalStartUs(): number {
    const receiver = this.#source?.receiver;
    if (!receiver) return 0;
    return Math.max(0, ...receiver.timeline.tracks.map(({ timeUs }) => timeUs)) - receiver.decoder.memoryUs;
  }

  /** Keeps all that this receiver needs to go on after a restart. */
  follow(receiver: Receiver, clock?: HostClock): void {
    this.#source = { receiver, clock };
    receiver.on("delivery", (delivery) => this.addDelivery(delivery));
    receiver.on("frame", ({ relay, counter, journal, endUs }) => {
      if (journal) this.#queue.add("INSERT INTO journal VALUES (NULL, ?, unhex(?))", [endUs, hex(journal)]);
      if (receiver.authenticator && relay !== undefined && counter !== undefined)
        this.addRelayCounter(relay, counter);
    });
  }

  addDelivery(delivery: Pick<Delivery, "message" | "decoded">): void {
    const { message } = delivery;
    const isTaken = this.#queue.add(INSERT_MESSAGE, toValues(delivery, this.#legendId), message);
    if (isTaken && message.counter !== undefined)
      this.#queue.addAlways(LOG_COUNTER, ["sensor", message.sensor, message.counter]);
  }

  addRelayCounter(relay: number, counter: number): void {
    this.#queue.add(LOG_COUNTER, ["relay", relay, counter]);
  }

  /** Returns false if this forwarder has already reported this frame with this `tmst`. */
  addReport(reception: Reception): boolean {
    return this.#saved.reports.add(reception, this.#queue);
  }

  /** A crash may take this back, and then a few messages are published again under the same ids. */
  markPublished(rowId: number): void {
    this.publishedRowId = rowId;
    this.save();
  }

  /** A small Map of JSON values that outlasts restarts. A value that is changed in place must be set again. */
  notes<Value>(scope: string): Map<string, Value> {
    return this.#saved.notes.scope(scope);
  }

  /** The next messages in the order of delivery, perhaps of one sensor. Fewer than `limit` means no more. */
  after(rowId: number, limit: number, sensor?: number): Promise<StoredMessage[]> {
    return this.#feed.after(rowId, limit, sensor);
  }

  readings(sensor: number, stretches: Stretches): AsyncGenerator<Reading[]> {
    return readingsOf(this.#thread, sensor, stretches);
  }

  legend(id: number): Legend {
    return this.#saved.legends.get(id) as Legend;
  }

  /** Asks for a commit soon, even with no message in it. */
  save(): void {
    this.#queue.touch();
  }

  /** Resolves when every write so far is on the disk. That happens by itself soon after each one. */
  flush(): Promise<void> {
    return this.#queue.flush();
  }

  /** The last `flush`, which does not wait for ever. Rejects if the disk would not take the last messages. */
  drain(): Promise<void> {
    return this.#queue.drain();
  }

  /** Drains, and lets go of the folder. */
  async close(): Promise<void> {
    try {
      await this.#queue.close();
    } finally {
      await this.#upkeep.close();
      await this.#thread.close();
      this.#lock.close();
    }
  }

  #stateSteps(): Step[] {
    const tracks = this.#source?.receiver.timeline.tracks ?? this.history.tracks;
    const mark = this.#source?.clock?.mark() ?? this.clockMark ?? null;
    return [
      ["UPDATE state SET tracks = ?, published_id = ?", [[JSON.stringify(tracks), this.publishedRowId]]],
      ["UPDATE progress SET clock = ?", [[JSON.stringify(mark)]]],
      ...this.#saved.notes.takeChanges(),
    ];
  }
}
