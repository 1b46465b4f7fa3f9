import { messageOf } from "../network/errors.js";
import { foldCounters } from "./counters.js";
import { PassingError } from "./errors.js";
import { FORGET_REPORTS } from "./reports.js";
import { Retention, type Hold } from "./retention.js";
import { indexThrough } from "./sensor-index.js";
import type { SqlThread, Step } from "./sql-thread.js";

/** The index by sensor trails by about this many messages at most, which a query can scan in milliseconds. */
const INDEX_STEP_MESSAGES = 20_000;

export interface UpkeepOptions {
  /** 0 keeps everything. */
  readonly retentionDays?: number;
  /** With a broker, a message stays until it has been published, however old it is. */
  readonly hasBroker?: boolean;
  readonly log?: (line: string) => void;
}

/** What upkeep needs to know of the store. */
export interface Kept {
  readonly lastRowId: number;
  readonly publishedRowId: number;
  readonly holds: ReadonlyMap<string, Hold>;
  /** Relay frames that ended before this network time can be in no unsolved sum. */
  readonly journalStartUs: number;
}

/** The store's chores, in transactions of their own, so that none that fails costs a message. */
export class Upkeep {
  readonly #thread: SqlThread;
  readonly #store: Kept;
  readonly #options: UpkeepOptions;
  readonly #retention: Retention;
  readonly #timer: NodeJS.Timeout;
  readonly #said = new Set<string>();
  #indexedId: number;
  #running: Promise<void> | undefined;
  #hasRun = false;
  #isClosed = false;

  constructor(
    thread: SqlThread,
    store: Kept,
    progress: { indexedId: number; runMs: number },
    options: UpkeepOptions,
  ) {
    this.#thread = thread;
    this.#store = store;
    this.#options = options;
    this.#indexedId = progress.indexedId;
    this.#retention = new Retention(thread, options.retentionDays ?? 0, progress.runMs);
    this.#timer = setInterval(() => this.#hasRun && this.#start(), this.#retention.periodMs).unref();
    const unpublished = store.lastRowId - store.publishedRowId;
    if (options.retentionDays && !options.hasBroker && store.publishedRowId > 0 && unpublished > 0)
      this.#say(
        `MQTT is now off, so retention will delete ${unpublished} messages that were never published`,
      );
  }

  /** Nothing is done before the first commit, which migrates an older store. */
  afterCommit(): void {
    if (!this.#hasRun || this.#store.lastRowId - this.#indexedId >= INDEX_STEP_MESSAGES) this.#start();
    this.#hasRun = true;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#timer);
    await this.#running;
    if (this.#hasRun) await this.#thread.write(...this.#ageSteps()).catch(() => undefined);
  }

  #ageSteps(): Step[] {
    return this.#retention.advance(this.#store.lastRowId);
  }

  #start(): void {
    if (this.#isClosed) return;
    this.#running ??= this.#run()
      .catch((error: unknown) => {
        // The queue reports a lock or a full disk, and the next round does what this one could not.
        if (!(error instanceof PassingError)) this.#say(messageOf(error));
      })
      .finally(() => (this.#running = undefined));
  }

  async #run(): Promise<void> {
    const [thread, store] = [this.#thread, this.#store];
    await thread.write(
      ...this.#ageSteps(),
      [FORGET_REPORTS, [[]]],
      ["DELETE FROM journal WHERE end_us < ?", [[store.journalStartUs]]],
    );
    await foldCounters(thread);
    const expiredId = await this.#retention.lastExpired();
    // A message must be counted before it is deleted.
    while (this.#indexedId < Math.max(expiredId, store.lastRowId - INDEX_STEP_MESSAGES + 1)) {
      if (this.#isClosed) return;
      const rowId = Math.min(Math.max(expiredId, store.lastRowId), this.#indexedId + INDEX_STEP_MESSAGES);
      await thread.write(...indexThrough(rowId));
      this.#indexedId = rowId;
    }
    if (expiredId > 0) await this.#expire(expiredId);
  }

  async #expire(expiredId: number): Promise<void> {
    const { hasBroker, retentionDays } = this.#options;
    const { publishedRowId, holds } = this.#store;
    const lastRowId = hasBroker ? Math.min(expiredId, publishedRowId) : expiredId;
    if (lastRowId < expiredId)
      this.#say(`keeping messages older than ${retentionDays} days until the broker has taken them`);
    for (let hasMore = true; hasMore && !this.#isClosed;)
      hasMore = await this.#retention.deleteSome(lastRowId, [...holds.values()]);
  }

  #say(line: string): void {
    if (!this.#said.has(line)) this.#options.log?.(line);
    this.#said.add(line);
  }
}
