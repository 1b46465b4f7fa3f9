import { InputError } from "../network/errors.js";
import { StoreReader, type MessageFilter } from "../store/reader.js";
import { csvFormat } from "./csv.js";
import { toRecord } from "./record.js";

const CHUNK_CHARACTERS = 65_536;

/** A store's messages as text, in chunks of whole lines. */
export function* exportText(
  folder: string,
  format: "jsonl" | "csv",
  filter: MessageFilter,
): Generator<string> {
  if ((filter.fromMs ?? -Infinity) > (filter.toMs ?? Infinity))
    throw new InputError("--from is later than --to: swap them");
  const reader = StoreReader.open(folder);
  try {
    const csv = format === "csv" ? csvFormat(reader.legends) : undefined;
    const line = csv?.line ?? JSON.stringify;
    let chunk = csv ? `${csv.header}\n` : "";
    for (const { message, legend } of reader.messages(filter)) {
      chunk += `${line(toRecord(message, legend))}\n`;
      if (chunk.length < CHUNK_CHARACTERS) continue;
      yield chunk;
      chunk = "";
    }
    yield chunk;
  } finally {
    reader.close();
  }
}
