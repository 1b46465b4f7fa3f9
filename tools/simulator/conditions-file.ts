import { existsSync } from "node:fs";
import { InputError } from "../../gateway/network/errors.js";
import { readTextFile } from "../../gateway/network/text-file.js";
import { LINKS, NAMED_CONDITIONS, type Conditions, type LinkChange } from "./conditions.js";

const MAX_MIB = 32;
const COLUMNS = ["time_s", "link", "ids", "margin_db"];

function toChange([time, link, ids, margin]: string[]): LinkChange {
  const kind = LINKS.find((name) => name === link.toLowerCase());
  const range = /^(\d+)(?:-(\d+))?$/.exec(ids);
  if (!kind || !(Number(time) >= 0) || !Number.isFinite(Number(margin)) || (ids !== "" && !range))
    throw new InputError(`cannot read the row ${[time, link, ids, margin].join(",")}`);
  return {
    timeS: Number(time),
    link: kind,
    ids: range ? [Number(range[1]), Number(range[2] ?? range[1])] : undefined,
    marginDb: Number(margin),
  };
}

/** A named scenario, or the changes in a CSV file. */
export function loadConditions(source: string): Conditions {
  if (!existsSync(source) && Object.hasOwn(NAMED_CONDITIONS, source))
    return NAMED_CONDITIONS[source as keyof typeof NAMED_CONDITIONS];
  const [header, ...rows] = readTextFile(source, MAX_MIB).trim().split("\n");
  if (header !== COLUMNS.join(",")) throw new InputError(`${source} must start with ${COLUMNS.join(",")}`);
  return { changes: rows.map((row) => toChange(row.split(","))) };
}
