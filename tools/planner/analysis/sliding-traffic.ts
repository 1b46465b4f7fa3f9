import type { Random } from "../../../firmware/ports.js";
import type { SlotPlan } from "../../../shared/slot-plan.js";
import type { SiteHearing } from "./hearing.js";

/** Keeps times exact where a relay hears next to nothing. */
const LONGEST_US = 1e14;

export interface Heard {
  readonly timeUs: number;
  /** Its name, as a header carries it. */
  readonly key: number;
  /** Whether the gateway still lacks it. */
  isMissing: boolean;
}

/** About this many messages, in the order that a relay which is never deaf would hear them. */
export function sampleTraffic(plan: SlotPlan, site: SiteHearing, count: number, random: Random): Heard[] {
  const { framing, settings } = plan;
  const intervalUs = settings.intervalS * 1e6;
  const heardChance = Math.min(1, (site.heardPerS * settings.intervalS) / site.sensorIds.length);
  const endUs = Math.min(LONGEST_US, (count * 1e6) / site.heardPerS);
  const isPeriodic = settings.traffic === "periodic";
  const messages: Heard[] = [];
  for (const sensor of site.sensorIds) {
    let seq = Math.floor(random() * framing.seqCount);
    let dueUs = isPeriodic ? -random() * intervalUs : 0;
    for (;;) {
      const sentCount = 1 + Math.floor(Math.log(1 - random()) / Math.log1p(-heardChance));
      dueUs += intervalUs * (isPeriodic ? sentCount : -Math.log(1 - random()) / heardChance);
      if (dueUs > endUs) break;
      seq = (seq + sentCount) % framing.seqCount;
      const readUs = Math.max(
        0,
        dueUs + (isPeriodic ? (2 * random() - 1) * settings.jitter * intervalUs : 0),
      );
      messages.push({
        timeUs: plan.isScheduled
          ? plan.frameStartUs(plan.nextOwnedSlot(sensor, plan.firstSlotFrom(readUs)))
          : readUs,
        key: framing.keyOf({ sensor, seq }),
        isMissing: random() < site.missedShare,
      });
    }
  }
  return messages.sort((a, b) => a.timeUs - b.timeUs);
}
