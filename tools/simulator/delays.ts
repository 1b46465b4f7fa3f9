import { estimateShare, sum, type Estimate } from "./intervals.js";

/** Delays are binned on a log scale from 1 ms to 41 days, 0.5% to a bin. */
const BINS_PER_E = 200;
const BIN_COUNT = 22 * BINS_PER_E;
const TAIL_SHARE = 0.05;

function binOf(delayUs: number): number {
  return Math.min(BIN_COUNT - 1, Math.floor(Math.log(Math.max(1, delayUs / 1000)) * BINS_PER_E));
}

function edgeUs(bin: number): number {
  return 1000 * Math.exp(bin / BINS_PER_E);
}

/** The delays of one batch of recovered messages, in memory that does not grow. */
export class Delays {
  readonly counts = new Float64Array(BIN_COUNT);

  /** A delay that is known only to lie in a range is spread evenly over it. */
  add(shortestUs: number, longestUs: number = shortestUs): void {
    const [first, last] = [binOf(shortestUs), binOf(longestUs)];
    if (first === last) return void this.counts[first]++;
    const widthUs = edgeUs(last + 1) - edgeUs(first);
    for (let bin = first; bin <= last; bin++) this.counts[bin] += (edgeUs(bin + 1) - edgeUs(bin)) / widthUs;
  }

  /** One delay that may as well be any of these. */
  addOneOf(delaysUs: readonly number[]): void {
    for (const delayUs of delaysUs) this.counts[binOf(delayUs)] += 1 / delaysUs.length;
  }
}

/**
 * The 95th percentile in seconds, or 0 if there are no delays. Its interval is Woodruff's: that of the share
 * of delays above it, read back as delays. With too few to see the tail, it reaches `longestS`.
 */
export function estimateP95(batches: readonly Delays[], longestS: number): Estimate {
  const totals = batches.map(({ counts }) => sum(counts));
  const total = sum(totals);
  if (total === 0) return { value: 0, interval: [0, longestS] };
  const binExceededBy = (share: number): number => {
    let [bin, above] = [BIN_COUNT, 0];
    while (above <= share * total && bin-- > 0) above += sum(batches.map(({ counts }) => counts[bin]));
    return bin;
  };
  const delayS = (bin: number): number => (bin < 0 ? 0 : edgeUs(bin + 0.5) / 1e6);
  const bin = binExceededBy(TAIL_SHARE);
  const tails = batches.map(({ counts }) => sum(counts.subarray(bin + 1)));
  // Many delays may be equal. The percentile's own bin makes up the tail to its share.
  const tiedShare = (TAIL_SHARE * total - sum(tails)) / sum(batches.map(({ counts }) => counts[bin]));
  const [least, most] = estimateShare(
    batches.map(({ counts }, index) => ({
      part: tails[index] + tiedShare * counts[bin],
      whole: totals[index],
    })),
  ).interval;
  const high =
    least * total < 1 ? Math.max(longestS, delayS(binExceededBy(0))) : delayS(binExceededBy(least));
  return { value: delayS(bin), interval: [delayS(binExceededBy(most)), high] };
}
