export const MAX_SUMS = 30;

/** For each message in name order, a mask of the sums that include it. */
export function slidingColumns(
  relay: number,
  counter: number,
  messageCount: number,
  sumCount: number,
): Int32Array {
  const columns = new Int32Array(messageCount);
  let state = Math.imul(((relay << 12) | (counter % 4096)) + 1, 0x9e3779b1);
  for (let i = 0; i < messageCount; i++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    columns[i] =
      messageCount <= sumCount ? 1 << i : 1 + ((Math.imul(state, 0x9e3779b1) >>> 1) % ((1 << sumCount) - 1));
  }
  return columns;
}
