import { createReadStream, statSync } from "node:fs";
import { InputError } from "../network/errors.js";
import { fileCause } from "../network/text-file.js";
import type { Reception } from "../forwarder/reception.js";
import { checkHeader, findRecords, HEADER, MAX_RECORD_BYTES } from "./format.js";

/** A stretch of the file that holds no intact record. */
export interface Damage {
  readonly offset: number;
  readonly length: number;
  /** Nothing follows it, as when the power failed in mid-write. */
  readonly isTail: boolean;
}

/** Yields a capture's receptions in bounded memory. Damage costs only the records that it touches. */
export async function* readCapture(
  path: string,
  onDamage?: (damage: Damage) => void,
  onProgress?: (share: number) => void,
): AsyncGenerator<Reception> {
  let pending = Buffer.alloc(0);
  // Both are positions in the file: where `pending` starts, and where the last intact item ends.
  let offset = 0;
  let intactEnd = HEADER.length;
  for await (const chunk of chunksOf(path, onProgress)) {
    pending = Buffer.concat([pending, chunk]);
    if (offset === 0) checkHeader(path, pending);
    let used = 0;
    for (const { reception, start, end } of findRecords(pending)) {
      // What looks like a record near a chunk's end may be frame bytes inside one that is still incomplete.
      if (start > used && chunk.length > 0 && pending.length - start < MAX_RECORD_BYTES) break;
      if (offset + start > intactEnd)
        onDamage?.({ offset: intactEnd, length: offset + start - intactEnd, isTail: false });
      used = end;
      intactEnd = offset + end;
      yield reception;
    }
    used = Math.max(used, pending.length - 2 * MAX_RECORD_BYTES);
    offset += used;
    pending = pending.subarray(used);
  }
  const length = offset + pending.length - intactEnd;
  if (length > 0) onDamage?.({ offset: intactEnd, length, isTail: true });
}

/** Ends with an empty chunk. */
async function* chunksOf(path: string, onProgress?: (share: number) => void): AsyncGenerator<Buffer> {
  try {
    // A pipe has no size.
    const { size } = statSync(path);
    const stream = createReadStream(path);
    for await (const chunk of stream) {
      yield chunk;
      if (size > 0) onProgress?.(Math.min(1, stream.bytesRead / size));
    }
  } catch (error) {
    throw new InputError(`cannot read ${path}: ${fileCause(error)}`);
  }
  yield Buffer.alloc(0);
}
