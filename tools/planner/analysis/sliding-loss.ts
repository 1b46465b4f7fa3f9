import type { Network } from "../../../gateway/network/network.js";
import { lossToProvideFor } from "../../../shared/codes/sliding-size.js";
import { PAPER_SETTINGS, type NetworkSettings } from "../../../shared/settings.js";
import { SlotPlan } from "../../../shared/slot-plan.js";
import { hearingOf, type Hearing } from "./hearing.js";
import { linksOf } from "./links.js";

/**
 * All relays share one setting, so it is the worst one's, rounded to what a network file shows. Where
 * beacons retune the relays it serves only when they fail, and then it is never below the cautious default.
 */
export function fallbackLossFor({ beaconPeriodS }: NetworkSettings, { sites }: Hearing): number {
  const losses = sites.map((site) => lossToProvideFor(site.missedShare, 1 - site.frameChance));
  const lowest = beaconPeriodS > 0 ? PAPER_SETTINGS.fallbackLoss : 0;
  return Math.round(1000 * Math.max(lowest, ...losses)) / 1000;
}

/** The loss that a sliding relay should provide for where no beacon tells it better. */
export function expectedSlidingLoss(network: Network): number {
  return fallbackLossFor(network.settings, hearingOf(new SlotPlan(network.settings), linksOf(network)));
}
