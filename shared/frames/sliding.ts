import { copyOf } from "../bytes.js";
import { MAX_SUMS, slidingColumns } from "../codes/sliding-matrix.js";
import { BitReader, BitWriter } from "./bits.js";
import type { Envelope } from "./envelope.js";
import type { Framing, Name } from "./framing.js";
import { readNameList, writeNameList } from "./name-list.js";
import type { Sum } from "./sum.js";

const SUM_COUNT_BITS = 5;
const AGE_RICE_BITS = 6;

/** Several sums over one span of messages. */
export interface SlidingFrame {
  /** No named message was heard longer ago than this when the frame was built. */
  readonly spanAgeS: number;
  readonly names: readonly Name[];
  readonly sums: readonly Sum[];
}

/** What comes before the sums. Their number depends on its length, so `joinSliding` fills that in. */
export function encodeSlidingHeader(
  framing: Framing,
  spanAgeS: number,
  ascendingKeys: ArrayLike<number>,
): Uint8Array {
  const writer = new BitWriter();
  writer.fixed(0, SUM_COUNT_BITS);
  writer.rice(spanAgeS, AGE_RICE_BITS);
  writeNameList(framing, writer, ascendingKeys);
  return writer.toBytes();
}

/** A sliding envelope's content. */
export function joinSliding(header: Uint8Array, sumCount: number, sums: Uint8Array): Uint8Array {
  const content = new Uint8Array(header.length + sums.length);
  content.set(header);
  content[0] |= sumCount << (8 - SUM_COUNT_BITS);
  content.set(sums, header.length);
  return content;
}

/** Returns undefined unless the envelope's content is a whole sliding frame. */
export function decodeSliding(framing: Framing, envelope: Envelope): SlidingFrame | undefined {
  const reader = new BitReader(envelope.content);
  const sumCount = reader.fixed(SUM_COUNT_BITS);
  const spanAgeS = reader.rice(AGE_RICE_BITS);
  const names = readNameList(framing, reader)?.map((key) => framing.nameOf(key));
  const bodies = reader.remainingBytes();
  const paddingBytes = bodies.length - sumCount * framing.bodyBytes;
  if (!names || sumCount < 1 || sumCount > MAX_SUMS || paddingBytes < 0 || paddingBytes > 1) return undefined;
  const columns = slidingColumns(envelope.source, envelope.counter, names.length, sumCount);
  const sums: Sum[] = [];
  for (let row = 0; row < sumCount; row++) {
    sums.push({
      names: names.filter((_, i) => (columns[i] >> row) & 1),
      body: copyOf(bodies, row * framing.bodyBytes, (row + 1) * framing.bodyBytes),
    });
  }
  return { spanAgeS, names, sums };
}
