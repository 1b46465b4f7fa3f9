import type { Random } from "../../../firmware/ports.js";
import { encodeSlidingHeader } from "../../../shared/frames/sliding.js";
import type { SlotPlan } from "../../../shared/slot-plan.js";
import type { SiteHearing } from "./hearing.js";

const SAMPLES = 8;
/** Lengths are sampled at name counts that grow by this factor, and interpolated between them. */
const GROWTH = 1.5;

/** The names of this many messages in a row, as the site would hear them. */
function sampleKeys(
  { framing, settings }: SlotPlan,
  site: SiteHearing,
  count: number,
  random: Random,
): number[] {
  const { sensorIds } = site;
  const heardChance = (site.heardPerS * settings.intervalS) / sensorIds.length;
  // The floor keeps the search for a heard message short where the relay hears almost nothing.
  const skipChance = Math.min(0.95, 1 - heardChance);
  const seqs = new Map<number, number>();
  const keys = new Set<number>();
  for (let turn = 0; keys.size < count; turn++) {
    const index =
      settings.traffic === "periodic" ? turn % sensorIds.length : Math.floor(random() * sensorIds.length);
    const seq = (seqs.get(index) ?? Math.floor(random() * framing.seqCount)) + 1;
    seqs.set(index, seq);
    if (random() >= skipChance)
      keys.add(framing.keyOf({ sensor: sensorIds[index], seq: seq % framing.seqCount }));
  }
  return [...keys].sort((a, b) => a - b);
}

/** The usual length of a sliding header for each number of names, found with the real encoder. */
export function headerLengths(
  plan: SlotPlan,
  site: SiteHearing,
  random: Random,
): (nameCount: number) => number {
  const means = new Map<number, number>();
  const meanAt = (count: number): number => {
    let mean = means.get(count);
    if (mean !== undefined) return mean;
    mean = 0;
    const ageS = Math.ceil(Math.min(count / site.heardPerS, plan.spanUs / 1e6));
    for (let sample = 0; sample < SAMPLES; sample++)
      mean += encodeSlidingHeader(plan.framing, ageS, sampleKeys(plan, site, count, random)).length / SAMPLES;
    means.set(count, mean);
    return mean;
  };
  return (nameCount) => {
    let low = 1;
    while (Math.ceil(low * GROWTH) < nameCount) low = Math.ceil(low * GROWTH);
    const high = Math.ceil(low * GROWTH);
    // Rounding at random keeps the mean, which matters because airtime rises in steps.
    return Math.floor(
      meanAt(low) + ((meanAt(high) - meanAt(low)) * (nameCount - low)) / (high - low) + random(),
    );
  };
}
