import { MAX_SUMS } from "./sliding-matrix.js";

/** A message stays in the span for at most this many times the longest delay. */
export const SPAN_BATCHES = 4;

/** Bounds the relay's memory and its work per frame. */
export function spanCapacity(bodyBytes: number): number {
  return Math.min(160, Math.floor(4096 / bodyBytes));
}

/** The sums that a batch needs for its losses to be solved from its own frame nearly every time. */
export function sumsWanted(batchSize: number, loss: number): number {
  const expected = batchSize * loss;
  return Math.min(MAX_SUMS, Math.ceil(expected + 2 * Math.sqrt(expected * (1 - loss)) + 1.5));
}

/** With fewer sums than this, unknowns pile up faster than they are solved and nothing decodes. */
export function sumsNeeded(batchSize: number, loss: number): number {
  return Math.min(sumsWanted(batchSize, loss), Math.ceil(1.3 * batchSize * loss + 1));
}

/** The figure that a relay sizes its sums by: the frames that get through must also stand in for those that do not. */
export function lossToProvideFor(directLoss: number, relayFrameLoss: number): number {
  return Math.min(1, directLoss / (1 - Math.min(0.5, relayFrameLoss)));
}
