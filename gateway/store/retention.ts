import type { SqlThread, Step } from "./sql-thread.js";

const DAY_MS = 86_400_000;
/** A long backlog goes in steps of this size, with commits in between. */
const STEP_MESSAGES = 2000;
/** Ages are noted no more coarsely than this, nor than a twentieth of the retention. */
const COARSEST_AGE_MS = 600_000;

/** Messages that retention must spare: all after a row, or only one sensor's. */
export interface Hold {
  readonly afterRowId: number;
  readonly sensor?: number;
}

/**
 * A message's age is how long gateways have run since it was stored. That is never more than its true age,
 * whatever the wall clock said then or says now.
 */
export class Retention {
  /** How often `advance` and `sweep` should be called. */
  readonly periodMs: number;
  readonly #thread: SqlThread;
  readonly #keepMs: number;
  readonly #grainMs: number;
  #runMs: number;
  #lastMs = performance.now();

  /** With 0 days nothing is deleted, but ages are still noted, for the day when that changes. */
  constructor(thread: SqlThread, days: number, runMs: number) {
    this.#thread = thread;
    this.#keepMs = days > 0 ? days * DAY_MS : Infinity;
    this.#grainMs = Math.ceil(Math.min(COARSEST_AGE_MS, this.#keepMs / 20));
    this.periodMs = Math.max(100, this.#grainMs / 10);
    this.#runMs = runMs;
  }

  /** Counts the time since the last call. The steps note it, and that every message up to this one is stored. */
  advance(lastRowId: number): Step[] {
    const nowMs = performance.now();
    // A longer wait means that the process was suspended, or that even this clock has jumped.
    this.#runMs += Math.min(nowMs - this.#lastMs, 2 * this.periodMs);
    this.#lastMs = nowMs;
    const age = `REPLACE INTO ages SELECT ?, column1 FROM (VALUES (?))
      WHERE column1 > ifnull((SELECT last_id FROM ages ORDER BY run_ms DESC LIMIT 1), 0)`;
    return [
      ["UPDATE progress SET run_ms = ?", [[Math.floor(this.#runMs)]]],
      [age, [[Math.ceil(this.#runMs / this.#grainMs) * this.#grainMs, lastRowId]]],
    ];
  }

  /** Every message up to this one has been kept long enough. 0 if none has. */
  async lastExpired(): Promise<number> {
    if (this.#keepMs === Infinity) return 0;
    const [[row]] = await this.#thread.read<[[number][]]>([
      "SELECT last_id FROM ages WHERE run_ms <= ? ORDER BY run_ms DESC LIMIT 1",
      [[this.#runMs - this.#keepMs]],
    ]);
    return row?.[0] ?? 0;
  }

  /** Deletes a step of the messages up to this one. Returns whether there may be more. */
  async deleteSome(lastRowId: number, holds: readonly Hold[]): Promise<boolean> {
    const limits = holds.flatMap(({ afterRowId, sensor }) => (sensor === undefined ? [afterRowId] : []));
    const throughId = Math.min(lastRowId, ...limits);
    const [deleted] = await this.#thread.write(
      [
        `DELETE FROM messages WHERE id IN (
           SELECT id FROM messages WHERE id <= ? AND NOT EXISTS (
             SELECT 1 FROM json_each(?) WHERE sensor = value ->> 'sensor' AND messages.id > value ->> 'afterRowId')
           LIMIT ${STEP_MESSAGES}) RETURNING id`,
        [[throughId, JSON.stringify(holds)]],
      ],
      [
        "DELETE FROM ages WHERE run_ms < (SELECT max(run_ms) FROM ages WHERE run_ms <= ?)",
        [[this.#runMs - this.#keepMs]],
      ],
    );
    return deleted.length === STEP_MESSAGES;
  }
}
