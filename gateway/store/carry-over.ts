import type { Database } from "better-sqlite3";
import { REMEMBERED_COUNTERS } from "../security/counter-window.js";
import type { Track } from "../time/timeline.js";
import { expandRanges, LOG_COUNTER, MARK_GAPS } from "./counters.js";
import type { Column } from "./records.js";
import { LAST_ROW_ID } from "./rows.js";
import { parseOrNothing, type Loss, type Salvage } from "./salvage.js";

export interface Carried {
  /** Messages that the backup lacked and the old store had. */
  readonly added: number;
  /** Messages that the backup lacked and that could not be read. */
  readonly lost: number;
  /** Whether nodes may have used counters that neither store knows. */
  readonly hasGaps: boolean;
}

interface State {
  readonly id: string;
  readonly network: string;
  readonly tracks: string;
  readonly publishedRowId: number;
}

export function stateIn(old: Salvage): State | undefined {
  const [row] = old.records("state");
  if (!row) return undefined;
  const [id, network, tracks, publishedRowId] = row.columns as [string, string, string, number];
  return { id, network, tracks, publishedRowId };
}

/** Adds to a backup, inside a transaction, what the store that it replaces learnt later. */
export function carryOver(old: Salvage, db: Database): Carried {
  const state = stateIn(old);
  const own = db.prepare<[], State>("SELECT store_id AS id, network, tracks FROM state").get() as State;
  const lastRowId = db.prepare<[], number>(LAST_ROW_ID).pluck().get() as number;
  // Another id means a store that was started afresh after the loss of the backup's.
  const isSame = (state?.id ?? own.id) === own.id;
  if (!isSame) db.exec(MARK_GAPS);
  const { added, newestId } = addMessages(old, db, isSame ? lastRowId : undefined);
  addCounters(old, db, lastRowId);
  const hasLostEnd = old.lastRowId > 0 ? old.losses.at(-1)?.lastRowId === old.lastRowId : state === undefined;
  if (hasLostEnd) db.exec(MARK_GAPS);
  const hasGaps = hasLostEnd || !isSame;
  insertAll(old, db, "reports", "INSERT OR IGNORE INTO reports VALUES (?, ?, ?, ?)");
  if (state && latestUsOf(state.tracks) >= latestUsOf(own.tracks)) takeTime(old, db, state);
  if (!isSame) return { added, hasGaps, lost: old.losses.reduce((sum, { count }) => sum + count, 0) };
  if (state && old.lastRowId >= lastRowId) {
    insertAll(old, db, "notes", "REPLACE INTO notes VALUES (?, ?, ?)");
    db.prepare("UPDATE state SET published_id = max(published_id, ?)").run(state.publishedRowId);
  }
  // Outputs keep their place by id, so none is used again.
  const highestId = Math.max(old.lastRowId, newestId, lastRowId, state?.publishedRowId ?? 0);
  db.exec("DELETE FROM sqlite_sequence");
  db.prepare("INSERT INTO sqlite_sequence VALUES ('messages', CAST(? AS INTEGER))").run(highestId);
  return { added, hasGaps, lost: old.losses.reduce((sum, loss) => sum + lostAfter(loss, lastRowId), 0) };
}

function lostAfter({ lastRowId, count }: Loss, rowId: number): number {
  return Math.max(0, Math.min(count, lastRowId - rowId));
}

function insertAll(old: Salvage, db: Database, table: Parameters<Salvage["records"]>[0], sql: string): void {
  const insert = db.prepare(sql);
  for (const { columns } of old.records(table)) insert.run(columns);
}

/** Those after `afterId` keep their ids. With none, all are added under new ones. */
function addMessages(
  old: Salvage,
  db: Database,
  afterId: number | undefined,
): { added: number; newestId: number } {
  const addLegend = db
    .prepare<[string], number>(
      "INSERT INTO legends (legend) VALUES (?) ON CONFLICT DO UPDATE SET legend = legend RETURNING id",
    )
    .pluck();
  const legendIds = new Map<Column, number | undefined>();
  const insert = db.prepare(`INSERT INTO messages VALUES (${Array(17).fill("?").join()})`);
  let [added, newestId] = [0, 0];
  for (const [id, legendId, ...rest] of old.messageRecords()) {
    newestId = Number(id);
    if (newestId <= (afterId ?? 0)) continue;
    if (!legendIds.has(legendId))
      legendIds.set(legendId, addLegend.get(JSON.stringify(old.legendOf(Number(legendId)))));
    insert.run(afterId === undefined ? null : id, legendIds.get(legendId), ...rest);
    added++;
  }
  return { added, newestId };
}

/** The added messages repeat the counters, and so make up for a lost page of those. */
function addCounters(old: Salvage, db: Database, afterId: number): void {
  const raiseFloor = db.prepare(
    "INSERT INTO counters VALUES (?, ?, ?, '[]') ON CONFLICT DO UPDATE SET floor = max(floor, excluded.floor)",
  );
  const log = db.prepare(LOG_COUNTER);
  for (const { columns } of old.records("counters")) {
    const [role, node, floor, ranges] = columns;
    raiseFloor.run(role, node, floor);
    for (const counter of expandRanges(parseOrNothing(ranges) ?? [])) log.run(role, node, counter);
  }
  insertAll(old, db, "counterLog", LOG_COUNTER);
  db.prepare(
    `INSERT INTO counter_log SELECT 'sensor', sensor, counter FROM (
       SELECT sensor, counter, row_number() OVER (PARTITION BY sensor ORDER BY counter DESC) AS place
       FROM messages WHERE id > ? AND counter IS NOT NULL
     ) WHERE place <= ${REMEMBERED_COUNTERS + 1} ORDER BY counter`,
  ).run(afterId);
}

function latestUsOf(tracks: string): number {
  return Math.max(0, ...(parseOrNothing<Track[]>(tracks) ?? []).map(({ timeUs }) => timeUs));
}

/** Nodes refuse a beacon whose round is not later than the last, so network time must not go back. */
function takeTime(old: Salvage, db: Database, { tracks }: State): void {
  const [progress] = old.records("progress");
  const clock = JSON.stringify(parseOrNothing(progress?.columns[3] ?? null) ?? null);
  db.prepare("UPDATE state SET tracks = ?").run(JSON.stringify(parseOrNothing(tracks) ?? []));
  db.prepare("UPDATE progress SET clock = ?").run(clock);
  db.exec("DELETE FROM journal");
  insertAll(old, db, "journal", "INSERT INTO journal VALUES (?, ?, ?)");
}
