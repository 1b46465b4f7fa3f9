import type { Work } from "../work.js";

export const MAX_SUMS = 30;
const COLUMNS_PER_PAUSE = 64;

const GOLDEN = 0x9e3779b1;

function scramble(value: number): number {
  const product = Math.imul(value, GOLDEN);
  return Math.imul(product ^ (product >>> 15), GOLDEN);
}

function parity(value: number): number {
  value ^= value >>> 16;
  value ^= value >>> 8;
  // The constant lists the parities of 0 to 15.
  return (0x6996 >> ((value ^ (value >>> 4)) & 15)) & 1;
}

/**
 * For each message in name order, a mask of the sums that include it.
 *
 * The masks have odd weight and do not repeat until all are used, as in an extended Hamming code. So any
 * three losses among them can be solved from this frame alone, which random sums do not promise. Each
 * frame shuffles the masks afresh, so the next frame solves what this one could not.
 */
export function* slidingColumns(
  relay: number,
  counter: number,
  messageCount: number,
  sumCount: number,
): Work<Int32Array> {
  const columns = new Int32Array(messageCount);
  const bits = sumCount - 1;
  const mask = (1 << bits) - 1;
  const half = (bits + 1) >> 1;
  let key = (relay << 12) | (counter % 4096);
  for (let i = 0; i < messageCount; i++) {
    if ((i & mask) === 0) key = scramble(key + 1);
    if (i % COLUMNS_PER_PAUSE === COLUMNS_PER_PAUSE - 1) yield;
    // Odd multipliers and a shifted XOR each map the values of `bits` bits one to one.
    let value = Math.imul(i + (key >>> 20), (key >>> 8) | 1) & mask;
    value = Math.imul(value ^ (value >>> half), GOLDEN) & mask;
    value = Math.imul(value ^ (value >>> half), key | 1) & mask;
    columns[i] = messageCount <= sumCount ? 1 << i : (value << 1) | (parity(value) ^ 1);
  }
  return columns;
}
