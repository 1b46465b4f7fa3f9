import { envelopeBytes } from "../frames/envelope.js";
import type { Framing } from "../frames/framing.js";
import { MAX_SUMS } from "./sliding-matrix.js";

/** A frame covers its own batch and the one before, so each message outlives one lost frame. */
const SPAN_BATCHES = 2;

/** However slowly batches come, a message leaves the span after this many times the longest delay. */
export const SPAN_DELAYS = 4;

// Tuned in simulation so that about 98 in 100 losses are solved by the first frame that names them.
const SPARE_DEVIATIONS = 2;
const SPARE_SUMS = 1.75;

/** When a frame does not fit, the span loses this share of its oldest messages and tries again. */
export const TRIM_SHARE = 0.125;

/** Bounds the relay's memory and its work per frame. */
export function spanCapacity(bodyBytes: number): number {
  return Math.min(160, Math.floor(4096 / bodyBytes));
}

/** A relay that can be asked for repairs keeps this much, which is 21 minutes of 20 sensors that send 10 bytes every 17.5 s. */
const LOG_BYTES = 28_800;
/** A frame tells in 12 bits how many older ones there are. */
const MAX_LOG_MESSAGES = 4096;
/** A name and a time. */
const LOG_ENTRY_BYTES = 6;

export function logCapacity(bodyBytes: number): number {
  return Math.min(MAX_LOG_MESSAGES, Math.floor(LOG_BYTES / (LOG_ENTRY_BYTES + bodyBytes)));
}

/** The figure that a relay sizes its sums by: the frames that get through must also stand in for those that do not. */
export function lossToProvideFor(directLoss: number, relayFrameLoss: number): number {
  return Math.min(1, directLoss / (1 - Math.min(0.5, relayFrameLoss)));
}

/** The sums that a batch needs for its losses to be solved from its own frame nearly every time. */
export function sumsWanted(batchSize: number, loss: number): number {
  const expected = batchSize * loss;
  return Math.min(
    MAX_SUMS,
    Math.ceil(expected + SPARE_DEVIATIONS * Math.sqrt(expected * (1 - loss)) + SPARE_SUMS),
  );
}

/** With fewer sums than this, unknowns pile up faster than they are solved and nothing decodes. */
function sumsNeeded(batchSize: number, loss: number): number {
  return Math.min(sumsWanted(batchSize, loss), Math.ceil(1.3 * batchSize * loss + 1));
}

export interface Batch {
  readonly size: number;
  readonly loss: number;
  /** The most that its frame may take. */
  readonly frameBytes: number;
}

/** Whether one more message would leave the frame no room for its sums and for the batch before it. */
export function isBatchFull(framing: Framing, batch: Batch, bytesPerName: number): boolean {
  const spanLength = SPAN_BATCHES * (batch.size + 1);
  const sumCount = sumsWanted(batch.size + 1, batch.loss);
  const contentBytes = Math.ceil(spanLength * bytesPerName) + sumCount * framing.bodyBytes;
  return (
    spanLength > spanCapacity(framing.bodyBytes) ||
    sumCount === MAX_SUMS ||
    envelopeBytes(framing, contentBytes) > batch.frameBytes
  );
}

/**
 * How many sums a frame over the span's newest messages carries. Where room is short they give way, down to
 * the fewest that still decode. It is 0 if even those do not fit, and then the frame must cover less.
 */
export function sumsThatFit(framing: Framing, batch: Batch, covered: number, headerBytes: number): number {
  const news = Math.min(batch.size, covered);
  const room = bodiesThatFit(framing, batch.frameBytes, headerBytes);
  const sumCount = Math.min(covered, sumsWanted(news, batch.loss), room);
  return sumCount >= Math.min(covered, sumsNeeded(news, batch.loss)) ? sumCount : 0;
}

export function bodiesThatFit(framing: Framing, frameBytes: number, headerBytes: number): number {
  // One byte is held back for the envelope's padding.
  return Math.floor((frameBytes - envelopeBytes(framing, headerBytes) - 1) / framing.bodyBytes);
}
