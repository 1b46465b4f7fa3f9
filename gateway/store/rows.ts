import type { Database } from "better-sqlite3";
import type { Legend } from "../network/legend.js";
import type { Delivery, Message } from "../receiver/message.js";
import type { Value } from "./sql-thread.js";

export interface StoredMessage {
  /** Rises in the order of delivery. */
  readonly rowId: number;
  readonly message: Message;
  readonly legend: Legend;
}

export type MessageRow = [
  rowId: number,
  legendId: number,
  sensor: number,
  seq: number,
  counter: number | null,
  payloadHex: string,
  via: Message["via"],
  sentAtMs: number,
  sentAtErrorMs: number,
  receivedAtMs: number,
  forwarder: string,
  relay: number | null,
  rssiDbm: number | null,
  snrDb: number | null,
];

/** Selects a `MessageRow`. */
export const MESSAGE_COLUMNS = `id, legend_id, sensor, seq, counter, hex(payload), via, sent_at_ms,
  sent_at_error_ms, received_at_ms, forwarder, relay, rssi_dbm, snr_db`;

export const INSERT_MESSAGE =
  "INSERT INTO messages VALUES (NULL, ?, ?, ?, ?, unhex(?), ?, ?, ?, ?, ?, ?, ?, ?, unhex(?), ?, ?)";

export const LAST_ROW_ID = "SELECT ifnull(max(seq), 0) FROM sqlite_sequence WHERE name = 'messages'";

const LATEST_DATE_MS = 8.64e15;

export function hex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("hex");
}

/** The parameters of `INSERT_MESSAGE`. */
export function toValues(
  { message, decoded }: Pick<Delivery, "message" | "decoded">,
  legendId: number,
): Value[] {
  return [
    legendId,
    message.sensor,
    message.seq,
    message.counter,
    hex(message.payload),
    message.via,
    message.sentAtMs,
    message.sentAtErrorMs,
    message.receivedAtMs,
    message.forwarder,
    message.relay,
    message.rssiDbm,
    message.snrDb,
    message.counter === undefined ? null : hex(decoded.body),
    decoded.earliestUs,
    decoded.latestUs,
  ];
}

/** SQLite keeps no checksums, so damage inside a row comes out as a wrong value. */
export function isPlausible([, , , , , , via, sentAtMs, , receivedAtMs]: readonly unknown[]): boolean {
  const isTime = (timeMs: unknown): boolean =>
    typeof timeMs === "number" && Math.abs(timeMs) <= LATEST_DATE_MS;
  return (via === "direct" || via === "relay") && isTime(sentAtMs) && isTime(receivedAtMs);
}

export function toStored(row: MessageRow, legendOf: (id: number) => Legend): StoredMessage {
  const [rowId, legendId, sensor, seq, counter, payloadHex, via, ...rest] = row;
  const [sentAtMs, sentAtErrorMs, receivedAtMs, forwarder, relay, rssiDbm, snrDb] = rest;
  const message = {
    sensor,
    seq,
    counter: counter ?? undefined,
    payload: Buffer.from(payloadHex, "hex"),
    via,
    sentAtMs,
    sentAtErrorMs,
    receivedAtMs,
    forwarder,
    relay: relay ?? undefined,
    rssiDbm: rssiDbm ?? undefined,
    snrDb: snrDb ?? undefined,
  };
  return { rowId, message, legend: legendOf(legendId) };
}

/** By id, oldest first. */
export function readLegends(db: Database): Map<number, Legend> {
  const rows = db.prepare<[], [number, string]>("SELECT id, legend FROM legends ORDER BY id").raw().all();
  return new Map(rows.map(([id, json]) => [id, JSON.parse(json) as Legend]));
}
