import type { Database, Statement } from "better-sqlite3";
import type { NodeRole } from "../../shared/settings.js";
import { toRanges } from "../network/node-settings.js";
import type { CounterSource } from "../security/authenticator.js";
import { REMEMBERED_COUNTERS, type CounterHistory } from "../security/counter-window.js";

/** A fold rewrites a row for each node, so it waits until that is little beside the log itself. */
const FOLD_ENTRIES = 50_000;

interface Row {
  readonly role: NodeRole;
  readonly node: number;
  readonly floor: number;
  readonly accepted: string;
}

function toHistory({ floor, accepted: ranges }: Row): CounterHistory {
  const accepted: number[] = [];
  for (const [first, last] of JSON.parse(ranges) as [number, number][])
    for (let counter = first; counter <= last; counter++) accepted.push(counter);
  return { floor, accepted };
}

/** The counters that each node has used. They are apart from the messages, so retention never forgets one. */
export class Counters {
  readonly #db: Database;
  readonly #append: Statement<[NodeRole, number, number]>;

  constructor(db: Database) {
    this.#db = db;
    this.#append = db.prepare("INSERT INTO counter_log VALUES (?, ?, ?)");
  }

  /** Call it inside a transaction, as `add`. */
  load(): CounterSource {
    this.#fold();
    const rows = this.#db.prepare<[], Row>("SELECT * FROM counters").all();
    const byNode = new Map(rows.map((row) => [`${row.role} ${row.node}`, row]));
    return (role, node) => {
      const row = byNode.get(`${role} ${node}`);
      return row && toHistory(row);
    };
  }

  add(role: NodeRole, node: number, counter: number): void {
    if (this.#append.run(role, node, counter).lastInsertRowid >= FOLD_ENTRIES) this.#fold();
  }

  #fold(): void {
    const logged = this.#db.prepare<[], Pick<Row, "role" | "node"> & { counters: string }>(
      "SELECT role, node, json_group_array(counter) AS counters FROM counter_log GROUP BY node, role",
    );
    const select = this.#db.prepare<[NodeRole, number], Row>(
      "SELECT * FROM counters WHERE role = ? AND node = ?",
    );
    const replace = this.#db.prepare("REPLACE INTO counters VALUES (?, ?, ?, ?)");
    for (const { role, node, counters } of logged.all()) {
      const row = select.get(role, node);
      const before = row ? toHistory(row) : { floor: -1, accepted: [] };
      const all = before.accepted.concat(JSON.parse(counters) as number[]).sort((a, b) => a - b);
      const floor = all.at(-REMEMBERED_COUNTERS - 1) ?? before.floor;
      replace.run(role, node, floor, JSON.stringify(toRanges(all.slice(-REMEMBERED_COUNTERS))));
    }
    this.#db.exec("DELETE FROM counter_log");
  }
}
