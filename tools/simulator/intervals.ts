/**
 * 95% intervals from a run that is cut into batches. Events within a batch may come in bursts,
 * so the error is taken from the spread between batches.
 */

export type Interval = readonly [number, number];

/** So much out of so much: messages lost of those sent, or airtime of all time. */
export interface Batch {
  readonly part: number;
  readonly whole: number;
}

export interface Estimate {
  readonly value: number;
  readonly interval: Interval;
}

const Z = 1.959964;
/** With fewer events than this, the batches may all look alike by chance. */
const FEW_EVENTS = 20;

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

/** Student's t for 95%: the Cornish-Fisher series, which is good to 0.1% from three degrees of freedom. */
export function studentT(freedom: number): number {
  if (freedom < 3) return [Infinity, 12.706, 4.303][Math.max(0, freedom)];
  return Z + 2.3723 / freedom + 2.8225 / freedom ** 2 + 2.5558 / freedom ** 3 + 1.5895 / freedom ** 4;
}

/** The ratio of the totals, and what each batch adds to its error. */
function ratioOf(batches: readonly Batch[]): {
  ratio: number;
  whole: number;
  used: number;
  errors: number[];
} {
  const whole = sum(batches.map((batch) => batch.whole));
  const ratio = whole > 0 ? sum(batches.map((batch) => batch.part)) / whole : 0;
  const errors = batches.map((batch) => (batch.part - ratio * batch.whole) / whole);
  return { ratio, whole, used: batches.filter((batch) => batch.whole > 0).length, errors };
}

function varianceOf(errors: readonly number[], used: number): number {
  return (sum(errors.map((error) => error ** 2)) * used) / (used - 1);
}

/**
 * A share of events, such as a loss. It is Wilson's interval for as many independent trials as would
 * give the batches' spread, and never for more trials than there were. So 0 of 5 is not certainty.
 */
export function estimateShare(batches: readonly Batch[]): Estimate {
  const { ratio: value, whole, used, errors } = ratioOf(batches);
  if (used < 2) return { value, interval: [0, 1] };
  const coinVariance = value * (1 - value);
  const trials = coinVariance > 0 ? Math.min(whole, coinVariance / varianceOf(errors, used)) : whole;
  const pull = studentT(used - 1) ** 2 / trials;
  const centre = (value + pull / 2) / (1 + pull);
  const reach = Math.sqrt(pull * coinVariance + pull ** 2 / 4) / (1 + pull);
  return { value, interval: [value > 0 ? centre - reach : 0, value < 1 ? centre + reach : 1] };
}

/** A duty cycle, made of `frameCount` frames. One more frame might have been `frameLength` long. */
export function estimateDuty(batches: readonly Batch[], frameCount: number, frameLength: number): Estimate {
  const { ratio: value, whole, used, errors } = ratioOf(batches);
  if (used < 2) return { value, interval: [0, Math.max(1, value)] };
  const reach = studentT(used - 1) * Math.sqrt(varianceOf(errors, used));
  const fewReach = frameCount < FEW_EVENTS ? ((Z * Math.sqrt(frameCount) + Z ** 2) * frameLength) / whole : 0;
  const high = Math.min(Math.max(1, value + reach), value + Math.max(reach, fewReach));
  return { value, interval: [Math.max(0, value - reach), high] };
}

/** The first share less the second. Batches of one index were taken side by side, so what they share cancels. */
export function estimateDifference(first: readonly Batch[], second: readonly Batch[]): Estimate {
  const [a, b] = [ratioOf(first), ratioOf(second)];
  const value = a.ratio - b.ratio;
  const used = Math.min(a.used, b.used);
  if (used < 2) return { value, interval: [-1, 1] };
  const pairedVariance = varianceOf(
    a.errors.map((error, index) => error - b.errors[index]),
    used,
  );
  // Agresti and Caffo's variance for independent trials, which stays above 0 with no events.
  const coinVariance = sum(
    [a, b].map(({ ratio, whole }) => {
      const share = (ratio * whole + 1) / (whole + 2);
      return (share * (1 - share)) / (whole + 2);
    }),
  );
  const reach = studentT(used - 1) * Math.sqrt(Math.max(pairedVariance, coinVariance));
  return { value, interval: [Math.max(-1, value - reach), Math.min(1, value + reach)] };
}
