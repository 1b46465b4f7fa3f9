import type { Database } from "better-sqlite3";
import type { Reception } from "../forwarder/reception.js";
import { hex } from "./rows.js";
import type { WriteQueue } from "./write-queue.js";

const REMEMBERED_REPORTS = 100_000;

export const FORGET_REPORTS = `DELETE FROM reports WHERE id <= (SELECT max(id) FROM reports) - ${REMEMBERED_REPORTS}`;

/** The latest reports of frames. Paper framing has no counters, so only these tell a datagram that comes again. */
export class Reports {
  readonly #known = new Set<string>();
  /** A Set's iterator goes on to entries that are added later. */
  readonly #oldest = this.#known.values();

  constructor(db: Database) {
    const keys = "SELECT tmst || ' ' || forwarder || ' ' || lower(hex(frame)) FROM reports ORDER BY id";
    for (const key of db.prepare<[], string>(keys).pluck().iterate()) this.#remember(key);
  }

  /** Returns false if this forwarder has already reported this frame with this `tmst`. */
  add({ tmst, forwarder, bytes }: Reception, queue: WriteQueue): boolean {
    const values = [tmst, forwarder, hex(bytes)];
    const key = values.join(" ");
    if (this.#known.has(key)) return false;
    this.#remember(key);
    queue.add("INSERT OR IGNORE INTO reports VALUES (NULL, ?, ?, unhex(?))", values);
    return true;
  }

  #remember(key: string): void {
    if (this.#known.add(key).size > REMEMBERED_REPORTS)
      this.#known.delete(this.#oldest.next().value as string);
  }
}
