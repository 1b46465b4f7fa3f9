import { InputError } from "../network/errors.js";
import { hasField } from "../network/fields.js";
import type { Legend } from "../network/legend.js";
import { readEverything, type Problem } from "../store/read-everything.js";
import type { MessageFilter } from "../store/reader.js";
import { csvFormat } from "./csv.js";
import { toRecord } from "./record.js";

const CHUNK_CHARACTERS = 65_536;
/** Without it, Excel reads the file in the system's old code page, and °C becomes Â°C. */
const BYTE_ORDER_MARK = "\ufeff";

export type ExportFormat = "jsonl" | "csv" | "excel";

export interface ExportOptions {
  /** Names and fields to use in place of those that each message came under. */
  readonly legend?: Legend;
  /** Told at the end what was wrong with the store. */
  readonly onProblem?: (problem: Problem) => void;
  readonly onProgress?: (share: number) => void;
}

/** A store's messages as text, in chunks of whole lines. */
export function* exportText(
  folder: string,
  format: ExportFormat,
  filter: MessageFilter,
  { legend: current, onProblem, onProgress }: ExportOptions = {},
): Generator<string> {
  if ((filter.fromMs ?? -Infinity) > (filter.toMs ?? Infinity))
    throw new InputError("--from is later than --to: swap them");
  const source = readEverything(folder, filter, onProgress);
  try {
    const other = current && source.legends.find(({ networkId }) => networkId !== current.networkId);
    if (other)
      throw new InputError(`${folder} is the store of network ${other.networkId}, not of the network file's`);
    const legends = (current ? [current] : source.legends).map((legend) => narrowed(legend, filter));
    const csv = format === "jsonl" ? undefined : csvFormat(legends);
    const line = csv?.line ?? JSON.stringify;
    const [start, end] = format === "excel" ? [BYTE_ORDER_MARK, "\r\n"] : ["", "\n"];
    let chunk = csv ? start + csv.header + end : "";
    for (const { message, legend } of source.messages()) {
      chunk += line(toRecord(message, current ?? legend)) + end;
      if (chunk.length < CHUNK_CHARACTERS) continue;
      yield chunk;
      chunk = "";
    }
    yield chunk;
    const problem = source.problem();
    if (problem) onProblem?.(problem);
  } finally {
    source.close();
  }
}

/** A table has no column for a field that none of its sensors sends. */
function narrowed(legend: Legend, { sensors }: MessageFilter): Legend {
  const fields = legend.fields.filter((field) => sensors?.some((sensor) => hasField(field, sensor)) ?? true);
  return { ...legend, fields };
}
