// What is kept by sensor: counts, newest messages, and readings for charts. It trails the messages in bulk
// steps, so each query adds the messages that follow `progress.indexed_id`.
import type { Database } from "better-sqlite3";
import type { Legend } from "../network/legend.js";
import type { Message } from "../receiver/message.js";
import { MESSAGE_COLUMNS, toStored, type MessageRow, type StoredMessage } from "./rows.js";
import type { SqlThread, Step } from "./sql-thread.js";

/** Of a denser stretch, a chart reads only the start. A month of one message in 17 s is still read whole. */
const MAX_STRETCH_READINGS = 768;

export interface SensorSummary {
  /** Messages since the store was created, with those that retention has deleted. */
  readonly direct: number;
  readonly recovered: number;
  /** The last that was sent, by its counter or else by network time, neither of which a host's clock can upset. */
  readonly newest: StoredMessage;
  readonly lastDirect?: StoredMessage;
}

/** A message as a chart needs it. */
export type Reading = [
  sentAtMs: number,
  legendId: number,
  isRecovered: 0 | 1,
  rssiDbm: number | null,
  hex: string,
];

/** Equal stretches of time, one after another. */
export interface Stretches {
  readonly fromMs: number;
  readonly widthMs: number;
  readonly count: number;
}

const UNINDEXED = "messages NOT INDEXED WHERE id > (SELECT indexed_id FROM progress)";

const LATEST = `
  SELECT sensor, via, sum(count), max(newness), message FROM (
    SELECT * FROM latest
    UNION ALL
    SELECT sensor, via, count, newness, json_array(${MESSAGE_COLUMNS})
    FROM (
      SELECT count(*) AS count, max(ifnull(counter, latest_us)) AS newness, id
      FROM ${UNINDEXED} AND id <= ? GROUP BY sensor, via
    ) JOIN messages USING (id)
  ) GROUP BY sensor, via`;

/** Brings the index up to this message. */
export function indexThrough(rowId: number): Step[] {
  const readings = `SELECT sensor, sent_at_ms, id, legend_id, via = 'relay', rssi_dbm, payload
    FROM ${UNINDEXED} AND id <= ? ORDER BY sensor, sent_at_ms, id`;
  return [
    `REPLACE INTO latest ${LATEST}`,
    `INSERT INTO readings ${readings}`,
    "UPDATE progress SET indexed_id = ?",
  ].map((sql) => [sql, [[rowId]]]);
}

export function readSensors(db: Database, legendOf: (id: number) => Legend): Map<number, SensorSummary> {
  type Row = [sensor: number, via: Message["via"], count: number, newness: number, message: string];
  const rows = db.prepare<[number], Row>(`${LATEST} ORDER BY 4`).raw().all(Number.MAX_SAFE_INTEGER);
  const sensors = new Map<number, SensorSummary>();
  for (const [sensor, via, count, , json] of rows) {
    const newest = toStored(JSON.parse(json) as MessageRow, legendOf);
    const counted = via === "direct" ? { direct: count, lastDirect: newest } : { recovered: count };
    sensors.set(sensor, { direct: 0, recovered: 0, ...sensors.get(sensor), ...counted, newest });
  }
  return sensors;
}

/** One sensor's readings, a stretch at a time. */
export async function* readingsOf(
  thread: SqlThread,
  sensor: number,
  { fromMs, widthMs, count }: Stretches,
): AsyncGenerator<Reading[]> {
  const asJson = (isRecovered: string): string =>
    `json_group_array(json_array(sent_at_ms, legend_id, ${isRecovered}, rssi_dbm, hex(payload)))`;
  const indexed = `SELECT (
      SELECT ${asJson("is_recovered")} FROM (
        SELECT * FROM readings WHERE sensor = ? AND sent_at_ms >= value AND sent_at_ms < value + ?
        LIMIT ${MAX_STRETCH_READINGS})
    ) FROM json_each(?)`;
  const recent = `SELECT CAST((sent_at_ms - ?) / ? AS INTEGER), ${asJson("via = 'relay'")}
    FROM ${UNINDEXED} AND sensor = ? AND sent_at_ms >= ? AND sent_at_ms < ? GROUP BY 1`;
  const startsMs = Array.from({ length: count }, (_, index) => fromMs + index * widthMs);
  const toMs = fromMs + count * widthMs;
  const [stretches, additions] = await thread.read<[[string][], [number, string][]]>(
    [indexed, [[sensor, widthMs, JSON.stringify(startsMs)]]],
    [recent, [[fromMs, widthMs, sensor, fromMs, toMs]]],
  );
  const added = new Map(additions);
  for (const [index, [json]] of stretches.entries())
    yield [json, added.get(index) ?? "[]"].flatMap((part) => JSON.parse(part) as Reading[]);
}
