import { readFileSync } from "node:fs";
import { LINKS, type LinkChange } from "../../tools/simulator/conditions.js";

const HEARD_DB = 40;
const MISSED_DB = -30;

export interface RecordedLinks {
  readonly changes: LinkChange[];
  readonly durationS: number;
  /** The share of rows in which neither the gateway nor the relay heard. */
  readonly limit: number;
}

/**
 * A record has a header, then a row for each frame, with 1 or 0 for whether each of three receivers heard it.
 * They stand for the three kinds of link. Each sensor goes round the whole record, from a place of its own.
 */
export function recordedLinks(path: string, sensorCount: number, rowS: number): RecordedLinks {
  const lines = readFileSync(path, "utf8").trim().split(/\r?\n/).slice(1);
  if (!lines.every((line) => /^[01],[01],[01]$/.test(line)))
    throw new Error(`${path} must have three columns of 0 and 1`);
  const rows = lines.map((line) => line.split(",").map((cell) => cell === "1"));
  const changes: LinkChange[] = [];
  const follow = (column: number, id: number, firstRow: number): void => {
    const isHeard = (step: number): boolean => rows[(firstRow + step) % rows.length][column];
    for (let step = 0; step < rows.length; step++) {
      if (step > 0 && isHeard(step) === isHeard(step - 1)) continue;
      const marginDb = isHeard(step) ? HEARD_DB : MISSED_DB;
      changes.push({ timeS: step * rowS, link: LINKS[column], ids: [id, id], marginDb });
    }
  };
  for (let id = 1; id <= sensorCount; id++)
    for (const column of [0, 1]) follow(column, id, (id - 1) * Math.floor(rows.length / sensorCount));
  follow(2, 0, 0);
  const limit = rows.filter(([gateway, relay]) => !gateway && !relay).length / rows.length;
  return { changes, durationS: rows.length * rowS, limit };
}
