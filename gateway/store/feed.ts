import type { Legend } from "../network/legend.js";
import type { Message } from "../receiver/message.js";
import { DamageError } from "./errors.js";
import { isPlausible, MESSAGE_COLUMNS, toStored, type MessageRow, type StoredMessage } from "./rows.js";
import type { SqlThread } from "./sql-thread.js";

/** Beside the last commit, this many older messages stay in memory. */
const RECENT_MESSAGES = 512;
/** A search for one sensor's messages lets commits in after this many. */
const SCAN_MESSAGES = 20_000;

const SELECT = `SELECT ${MESSAGE_COLUMNS} FROM messages NOT INDEXED
  WHERE id BETWEEN ? AND ? AND sensor = ifnull(?, sensor) ORDER BY id LIMIT ?`;

/** Gives outputs the committed messages in order: from memory while they keep up, and else from the disk. */
export class Feed {
  readonly #thread: SqlThread;
  readonly #legendOf: (id: number) => Legend;
  readonly #log: (line: string) => void;
  /** Their ids have no gaps, and end at `#lastRowId`. */
  #recent: StoredMessage[] = [];
  #lastRowId: number;
  #hasMetDamage = false;

  constructor(
    thread: SqlThread,
    legendOf: (id: number) => Legend,
    lastRowId: number,
    log: (line: string) => void,
  ) {
    this.#thread = thread;
    this.#legendOf = legendOf;
    this.#lastRowId = lastRowId;
    this.#log = log;
  }

  add(messages: readonly Message[], lastRowId: number, legend: Legend): void {
    if (lastRowId === this.#lastRowId) return;
    const beforeId = lastRowId - messages.length;
    const kept = beforeId === this.#lastRowId ? this.#recent.slice(-RECENT_MESSAGES) : [];
    this.#recent = kept.concat(
      messages.map((message, index) => ({ rowId: beforeId + 1 + index, message, legend })),
    );
    this.#lastRowId = lastRowId;
  }

  async after(rowId: number, limit: number, sensor?: number): Promise<StoredMessage[]> {
    const found: StoredMessage[] = [];
    let [afterId, span] = [rowId, SCAN_MESSAGES];
    while (found.length < limit && afterId < this.#lastRowId - this.#recent.length) {
      const lastId = Math.min(afterId + span, this.#lastRowId - this.#recent.length);
      const rows = await this.#read(afterId, lastId, sensor, limit - found.length);
      for (const row of rows ?? []) found.push(toStored(row, this.#legendOf));
      // Damage is narrowed down to single messages, which are passed over.
      if (rows || span === 1) afterId = lastId;
      span = rows ? Math.min(SCAN_MESSAGES, 2 * span) : Math.ceil(span / 2);
    }
    const recent = this.#recent;
    for (
      let at = afterId - (this.#lastRowId - recent.length);
      found.length < limit && at < recent.length;
      at++
    )
      if (sensor === undefined || recent[at].message.sensor === sensor) found.push(recent[at]);
    return found;
  }

  /** Undefined if the read met damage. */
  async #read(
    afterId: number,
    lastId: number,
    sensor: number | undefined,
    limit: number,
  ): Promise<MessageRow[] | undefined> {
    try {
      const [rows] = await this.#thread.read<[MessageRow[]]>([
        SELECT,
        [[afterId + 1, lastId, sensor, limit]],
      ]);
      return rows.every(isPlausible) ? rows : undefined;
    } catch (error) {
      if (!(error instanceof DamageError)) throw error;
      if (!this.#hasMetDamage) this.#log(`passing over messages that cannot be read: ${error.message}`);
      this.#hasMetDamage = true;
      return undefined;
    }
  }
}
