import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { OperationError } from "../network/errors.js";
import type { Message } from "../receiver/message.js";
import { DamageError } from "./errors.js";
import { LAST_ROW_ID } from "./rows.js";
import type { SqlThread, Step, Value } from "./sql-thread.js";

/** Writes wait this long for company, so that one sync of the disk serves them all. */
const GROUP_COMMIT_MS = 25;
/** A message takes two rows, so this is half a day of a busy network, in about 40 MB. */
const MAX_WAITING_ROWS = 100_000;
/** A backlog is cut into transactions of about this size, so that trying one again is cheap. */
const BATCH_ROWS = 4000;
const RETRY_MS = 250;
/** A refusal, or a commit, that lasts longer than this is a problem for the user. */
const MAX_REFUSED_MS = 2000;
const MAX_COMMIT_MS = 10_000;
/** At exit, a disk that takes nothing for this long is left behind. systemd waits for 90 s. */
const CLOSING_PATIENCE_MS = 30_000;

export interface StoreState {
  /** Messages that are not on the disk yet. */
  readonly waiting: number;
  /** Messages that found the queue full, since the start. */
  readonly givenUp: number;
  /** Why writes are held up, and what to do about it. */
  readonly problem?: string;
}

export interface QueueEvents {
  /** These messages are on the disk now, and the last of them has this row id. */
  commit: [readonly Message[], number];
  /** The database is damaged, and the queue takes nothing more. */
  failure: [Error];
}

export interface QueueOptions {
  readonly thread: SqlThread;
  readonly folder: string;
  /** Goes before everything else. */
  readonly opening: readonly Step[];
  /** Asked as each batch is closed, for the state that goes with its rows. */
  readonly closing: () => Step[];
  readonly log: (line: string) => void;
}

class Batch {
  readonly runs = new Map<string, (readonly Value[])[]>();
  readonly messages: Message[] = [];
  rowCount = 0;
  steps: Step[] = [];
}

/** Holds writes in bounded memory until the disk takes them, however long it refuses. */
export class WriteQueue extends EventEmitter<QueueEvents> {
  readonly #options: QueueOptions;
  /** The first is being written. */
  readonly #closed: Batch[] = [];
  #open: Batch | undefined = new Batch();
  #isDue = false;
  #writing: Promise<void> = Promise.resolve();
  #waitingRows = 0;
  #waiting = 0;
  #givenUp = 0;
  #reportedGivenUp = 0;
  #problem: string | undefined;
  #hasEnded = false;

  constructor(options: QueueOptions) {
    super();
    this.#options = options;
    this.#batch().steps.push(...options.opening);
  }

  get state(): StoreState {
    return { waiting: this.#waiting, givenUp: this.#givenUp, problem: this.#problem };
  }

  /** Returns false if there was no room. `message` is what the row holds, if it holds one. */
  add(sql: string, values: readonly Value[], message?: Message): boolean {
    if (this.#hasEnded) return false;
    if (this.#waitingRows < MAX_WAITING_ROWS) {
      this.addAlways(sql, values);
      if (message) this.#batch().messages.push(message);
      if (message) this.#waiting++;
      return true;
    }
    if (message && this.#givenUp++ === this.#reportedGivenUp)
      this.#options.log(
        `${this.#waiting} messages are waiting for the store, so newer ones are being given up`,
      );
    return false;
  }

  /** For a row that must not be parted from the one before it. */
  addAlways(sql: string, values: readonly Value[]): void {
    const batch = this.#batch();
    const runs = batch.runs.get(sql);
    if (runs) runs.push(values);
    else batch.runs.set(sql, [values]);
    batch.rowCount++;
    this.#waitingRows++;
  }

  /** Asks for a commit, even with no rows in it. */
  touch(): void {
    this.#batch();
  }

  /** Resolves when all that was added is on the disk, or the queue has ended. */
  flush(): Promise<void> {
    this.#closeBatch();
    return this.#writing;
  }

  /** As `flush`, but it ends the queue if the disk stops taking anything, and rejects if messages were in it. */
  async drain(): Promise<void> {
    const flushed = this.flush();
    for (let left = Infinity; !this.#hasEnded && this.#closed.length > 0;) {
      if (this.#closed.length >= left) return this.#abandon();
      left = this.#closed.length;
      // With no message waiting, only the time of the last beacon is at stake.
      const patienceMs = this.#waiting > 0 ? CLOSING_PATIENCE_MS : MAX_COMMIT_MS;
      await Promise.race([flushed, sleep(patienceMs, undefined, { ref: false })]);
    }
  }

  async close(): Promise<void> {
    this.touch();
    await this.drain();
    this.#hasEnded = true;
  }

  #abandon(): void {
    this.#hasEnded = true;
    const lost = this.#waiting + this.#givenUp - this.#reportedGivenUp;
    if (lost > 0) throw new OperationError(`${lost} messages were not stored: ${this.#problem}`);
  }

  #batch(): Batch {
    if (!this.#isDue) setTimeout(() => this.#closeIfReady(), GROUP_COMMIT_MS);
    this.#isDue = true;
    return (this.#open ??= new Batch());
  }

  /** While the disk is busy, a batch goes on growing. */
  #closeIfReady(): void {
    this.#isDue = false;
    if (this.#closed.length === 0 || (this.#open?.rowCount ?? 0) >= BATCH_ROWS) this.#closeBatch();
  }

  /** Never called while a frame is being handled, so a commit holds all that a frame caused or none. */
  #closeBatch(): void {
    const batch = this.#open;
    if (!batch || this.#hasEnded) return;
    this.#open = undefined;
    batch.steps.push(...batch.runs, ...this.#options.closing(), [LAST_ROW_ID, [[]]]);
    if (this.#closed.push(batch) === 1) this.#writing = this.#writeAll();
  }

  async #writeAll(): Promise<void> {
    while (this.#closed.length > 0 && !this.#hasEnded) {
      const { steps, messages, rowCount } = this.#closed[0];
      const results = await this.#write(steps);
      if (!results) return;
      this.#waitingRows -= rowCount;
      this.#waiting -= messages.length;
      const [[lastRowId]] = results[steps.length - 1] as [[number]];
      this.emit("commit", messages, lastRowId);
      this.#closed.shift();
    }
    if (this.#open) this.touch();
  }

  /** Tries until it is written, or the queue ends. */
  async #write(steps: readonly Step[]): Promise<unknown[][] | undefined> {
    const { thread, folder } = this.#options;
    for (const firstMs = performance.now(); !this.#hasEnded; await sleep(RETRY_MS)) {
      const slow = setTimeout(() => this.#complain(`the disk of ${folder} is very slow`), MAX_COMMIT_MS);
      const triedMs = performance.now();
      try {
        const results = await thread.write(...steps);
        if (performance.now() - triedMs < MAX_COMMIT_MS) this.#recover();
        return results;
      } catch (error) {
        if (error instanceof DamageError || thread.hasEnded) this.#fail(error as Error);
        else if (performance.now() - firstMs > MAX_REFUSED_MS) this.#complain((error as Error).message);
      } finally {
        clearTimeout(slow);
      }
    }
    return undefined;
  }

  #complain(problem: string): void {
    if (problem !== this.#problem) this.#options.log(`${problem}. Messages wait in memory meanwhile`);
    this.#problem = problem;
  }

  #recover(): void {
    const givenUp = this.#givenUp - this.#reportedGivenUp;
    if (this.#problem || givenUp > 0)
      this.#options.log(`the store is taking messages again; ${givenUp || "none"} had to be given up`);
    this.#problem = undefined;
    this.#reportedGivenUp = this.#givenUp;
  }

  #fail(error: Error): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    this.#problem = error.message;
    this.emit("failure", error);
  }
}
