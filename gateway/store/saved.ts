import type { Database } from "better-sqlite3";
import { TAG_BYTES } from "../../shared/frames/framing.js";
import type { Decoded } from "../decoder/decoder.js";
import { InputError } from "../network/errors.js";
import type { Legend } from "../network/legend.js";
import type { Network } from "../network/network.js";
import type { History } from "../receiver/receiver.js";
import { markOfTracks, type ClockMark } from "../time/clock.js";
import type { Track } from "../time/timeline.js";
import { readCounters } from "./counters.js";
import { databaseIn, openToRead, versionOf } from "./database.js";
import { DamageError, storeError } from "./errors.js";
import { Notes } from "./notes.js";
import { Reports } from "./reports.js";
import { LAST_ROW_ID, readLegends } from "./rows.js";
import { readSensors, type SensorSummary } from "./sensor-index.js";

/** The decoder holds no more than this, so a restart reads no further back. */
const MAX_RECALLED_MESSAGES = 65_536;

/** What a gateway takes from its store when it starts. It is only read, so another program's lock is no bar. */
export interface Saved {
  readonly version: number;
  /** Someone has put a backup in the database's place. */
  readonly isCopy: boolean;
  readonly id: string;
  readonly lastRowId: number;
  readonly publishedRowId: number;
  readonly indexedId: number;
  readonly runMs: number;
  readonly clockMark: ClockMark | undefined;
  readonly history: History;
  readonly legends: Map<number, Legend>;
  readonly sensors: ReadonlyMap<number, SensorSummary>;
  readonly notes: Notes;
  readonly reports: Reports;
}

interface StateRow extends Pick<Saved, "id" | "lastRowId" | "publishedRowId" | "indexedId" | "runMs"> {
  readonly network: string;
  readonly tracks: string;
  readonly clock: string;
}

const STATE = `
  SELECT store_id AS id, network, tracks, clock, published_id AS publishedRowId, run_ms AS runMs,
    (${LAST_ROW_ID}) AS lastRowId,
    max(indexed_id, ifnull((SELECT min(id) - 1 FROM messages), (${LAST_ROW_ID}))) AS indexedId
  FROM state, progress`;

/** The first direct message of the unbroken run that ends at the newest one. Those before the run are older. */
function wholeSinceUs(db: Database, lastRowId: number): number {
  const value = (sql: string, id: number): number | null | undefined =>
    db.prepare<[number], number | null>(sql).pluck().get(id);
  const afterId = Math.max(0, lastRowId - MAX_RECALLED_MESSAGES);
  const firstId = value(
    "SELECT max(id) FROM messages WHERE id > ? AND id - 1 NOT IN (SELECT id FROM messages)",
    afterId,
  );
  if (lastRowId === 0 || firstId === 1) return 0;
  const firstDirect = "SELECT latest_us FROM messages WHERE id >= ? AND via = 'direct' ORDER BY id LIMIT 1";
  return value(firstDirect, firstId ?? afterId + 1) ?? Number.MAX_SAFE_INTEGER;
}

/** It is stored and compared as it stands. The name is no part of it, since a network may be renamed. */
export function identityOf({ settings }: Network): string {
  return `the ${settings.framing} network with id ${settings.networkId}`;
}

export function readSaved(db: Database, folder: string, network: Network, isCopy: boolean): Saved {
  const state = db.prepare<[], StateRow>(STATE).get();
  if (!state) throw new DamageError(folder, "its state table is empty");
  if (state.network !== identityOf(network)) {
    throw new InputError(
      `${folder} belongs to ${state.network}, and this is ${identityOf(network)}: give it its own folder`,
    );
  }
  const tracks = JSON.parse(state.tracks) as Track[];
  const legends = readLegends(db);
  const { framing, payloadBytes } = network.settings;
  const bodyBytes = payloadBytes + (framing === "secure" ? TAG_BYTES : 0);
  return {
    ...state,
    version: versionOf(db),
    isCopy,
    clockMark: (JSON.parse(state.clock) as ClockMark | null) ?? markOfTracks(tracks),
    history: {
      tracks,
      wholeSinceUs: wholeSinceUs(db, state.lastRowId),
      counters: readCounters(db, isCopy),
      // Messages from before a change of payload size can be in no new sum.
      decodedSince: (timeUs) =>
        rowsOf<Decoded>(
          folder,
          `SELECT sensor, seq, via, ifnull(body, payload) AS body, earliest_us AS earliestUs, latest_us AS latestUs
           FROM messages WHERE id > ? AND latest_us >= ? AND length(ifnull(body, payload)) = ? ORDER BY id`,
          [state.lastRowId - MAX_RECALLED_MESSAGES, timeUs, bodyBytes],
        ),
      journalSince: (timeUs) =>
        rowsOf(folder, "SELECT end_us AS endUs, frame AS bytes FROM journal WHERE end_us >= ? ORDER BY id", [
          timeUs,
        ]),
    },
    legends,
    sensors: readSensors(db, (id) => legends.get(id) as Legend),
    notes: new Notes(db),
    reports: new Reports(db),
  };
}

function* rowsOf<Row>(folder: string, sql: string, parameters: number[]): Generator<Row> {
  let db: Database | undefined;
  try {
    db = openToRead(databaseIn(folder));
    yield* db.prepare<number[], Row>(sql).iterate(...parameters);
  } catch (error) {
    throw storeError(folder, error);
  } finally {
    db?.close();
  }
}
