// The counters that each node has used. They are apart from the messages, so retention never forgets one.
import type { Database } from "better-sqlite3";
import type { NodeRole } from "../../shared/settings.js";
import { toRanges } from "../network/node-settings.js";
import type { CounterSource } from "../security/authenticator.js";
import { REMEMBERED_COUNTERS, type CounterHistory } from "../security/counter-window.js";
import type { SqlThread } from "./sql-thread.js";

/** A fold rewrites a row for each node, so it waits until that is little beside the log itself. */
const FOLD_ENTRIES = 50_000;

export const LOG_COUNTER = "INSERT INTO counter_log VALUES (?, ?, ?)";

/** A node's folded ranges and the counters logged since, both as JSON. */
type Row = [role: NodeRole, node: number, floor: number, ranges: string, logged: string];

const EVERY_NODE = `
  SELECT role, node, ifnull(floor, -1), ifnull(accepted, '[]'), ifnull(logged, '[]')
  FROM (SELECT role, node, json_group_array(counter) AS logged FROM counter_log GROUP BY node, role)
  FULL JOIN counters USING (role, node)`;

/** The counters in a row's `accepted`. */
export function expandRanges(json: string): number[] {
  const counters: number[] = [];
  for (const [first, last] of JSON.parse(json) as [number, number][])
    for (let counter = Math.max(first, last - REMEMBERED_COUNTERS); counter <= last; counter++)
      counters.push(counter);
  return counters;
}

function toHistory([, , floor, ranges, logged]: Row): CounterHistory {
  const all = [...new Set(expandRanges(ranges).concat(JSON.parse(logged) as number[]))]
    .filter((counter) => counter > floor)
    .sort((a, b) => a - b);
  return { floor: all.at(-REMEMBERED_COUNTERS - 1) ?? floor, accepted: all.slice(-REMEMBERED_COUNTERS) };
}

export function readCounters(db: Database): CounterSource {
  const rows = db.prepare<[], Row>(EVERY_NODE).raw().all();
  const byNode = new Map(rows.map((row) => [`${row[0]} ${row[1]}`, row]));
  return (role, node) => {
    const row = byNode.get(`${role} ${node}`);
    return row && toHistory(row);
  };
}

/** Folds the log into one row a node, if it has grown long. */
export async function foldCounters(thread: SqlThread): Promise<void> {
  const [[[count]]] = await thread.read<[[[number]]]>(["SELECT count(*) FROM counter_log", [[]]]);
  if (count < FOLD_ENTRIES) return;
  const [rows, [lastEntry]] = await thread.read<[Row[], [[number]]]>(
    [`${EVERY_NODE} WHERE logged IS NOT NULL`, [[]]],
    ["SELECT max(rowid) FROM counter_log", [[]]],
  );
  const folded = rows.map((row) => {
    const { floor, accepted } = toHistory(row);
    return [row[0], row[1], floor, JSON.stringify(toRanges(accepted))];
  });
  await thread.write(
    ["REPLACE INTO counters VALUES (?, ?, ?, ?)", folded],
    ["DELETE FROM counter_log WHERE rowid <= ?", [lastEntry]],
  );
}
