import type { Network } from "../../gateway/network/network.js";
import { lossToProvideFor } from "../../shared/codes/sliding-size.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { hearingOf, type Hearing, type SiteHearing } from "../analysis/hearing.js";
import { linksOf } from "../analysis/links.js";

export function lossAt(site: SiteHearing): number {
  return lossToProvideFor(site.missedShare, 1 - site.frameChance);
}

/** All relays share one setting, so it is the worst one's, rounded to what a network file shows. */
export function fallbackLossFor(hearing: Hearing): number {
  return Math.round(1000 * Math.max(0, ...hearing.sites.map(lossAt))) / 1000;
}

/** The loss that a sliding relay should provide for where no beacon tells it better. */
export function expectedSlidingLoss(network: Network): number {
  return fallbackLossFor(hearingOf(new SlotPlan(network.settings), linksOf(network)));
}
