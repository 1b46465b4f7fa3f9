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

/** In the log, it says that the node may have used counters that this store never saw. */
const GAP = -1;

/** For a database that has been taken back to an earlier time. */
export const MARK_GAPS = `INSERT INTO counter_log
  SELECT role, node, ${GAP} FROM counters UNION SELECT role, node, ${GAP} FROM counter_log`;

export const REPLAY_WARNING =
  "Until each node is next heard, a frame that it sent after the backup could be replayed once";

/** A node's folded ranges and the counters logged since, both as JSON. */
type Row = [role: NodeRole, node: number, floor: number, ranges: string, logged: string];

const EVERY_NODE = `
  SELECT role, node, ifnull(floor, -1), ifnull(accepted, '[]'), ifnull(logged, '[]')
  FROM (SELECT role, node, json_group_array(counter ORDER BY rowid) AS logged FROM counter_log GROUP BY node, role)
  FULL JOIN counters USING (role, node)`;

/** The counters in a row's `accepted`. */
export function expandRanges(ranges: readonly [number, number][]): number[] {
  const counters: number[] = [];
  for (const [first, last] of ranges)
    for (let counter = Math.max(first, last - REMEMBERED_COUNTERS); counter <= last; counter++)
      counters.push(counter);
  return counters;
}

/** It follows the log as the node's `CounterWindow` followed the frames. */
function toHistory([, , folded, ranges, logged]: Row): CounterHistory {
  const used = new Set(expandRanges(JSON.parse(ranges) as [number, number][]));
  let [floor, highest, hasGap] = [folded, Math.max(folded, ...used), false];
  for (const counter of JSON.parse(logged) as number[]) {
    if (counter === GAP) hasGap = true;
    else if (hasGap && counter > highest) [floor, hasGap] = [counter - 1, false];
    highest = Math.max(highest, counter);
    used.add(counter);
  }
  const all = [...used].filter((counter) => counter > floor).sort((a, b) => a - b);
  floor = all.at(-REMEMBERED_COUNTERS - 1) ?? floor;
  return { floor, accepted: all.slice(-REMEMBERED_COUNTERS), ...(hasGap && { hasGap }) };
}

/** `hasGaps` is as if `MARK_GAPS` had been run. */
export function readCounters(db: Database, hasGaps: boolean): CounterSource {
  const rows = db.prepare<[], Row>(EVERY_NODE).raw().all();
  const byNode = new Map(rows.map((row) => [`${row[0]} ${row[1]}`, row]));
  return (role, node) => {
    const row = byNode.get(`${role} ${node}`);
    return row && { ...toHistory(row), ...(hasGaps && { hasGap: true }) };
  };
}

/** Folds the log into one row a node, if it has grown long. */
export async function foldCounters(thread: SqlThread): Promise<void> {
  const [[[count]]] = await thread.read<[[[number]]]>(["SELECT count(*) FROM counter_log", [[]]]);
  if (count < FOLD_ENTRIES) return;
  const [rows, [[lastEntry]]] = await thread.read<[Row[], [[number]]]>(
    [`${EVERY_NODE} WHERE logged IS NOT NULL`, [[]]],
    ["SELECT max(rowid) FROM counter_log", [[]]],
  );
  const withGaps: string[] = [];
  const folded = rows.map((row) => {
    const { floor, accepted, hasGap } = toHistory(row);
    if (hasGap) withGaps.push(`${row[0]} ${row[1]}`);
    return [row[0], row[1], floor, JSON.stringify(toRanges(accepted))];
  });
  await thread.write(
    ["REPLACE INTO counters VALUES (?, ?, ?, ?)", folded],
    [
      `DELETE FROM counter_log WHERE rowid <= ?
       AND NOT (counter = ${GAP} AND role || ' ' || node IN (SELECT value FROM json_each(?)))`,
      [[lastEntry, JSON.stringify(withGaps)]],
    ],
  );
}
