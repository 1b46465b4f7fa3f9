import { airtimeUs } from "../../shared/airtime.js";
import { beaconBytes } from "../../shared/frames/beacon.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import { sum } from "./binomial.js";
import { isIdeal, isSynchronised, type Hearing } from "./hearing.js";
import { paperModel, type Service, type SiteModel } from "./protocols.js";

export interface Analysis {
  /** The message loss rate. */
  readonly mlr: number;
  /** The relays' duty cycle: all of them together, with their beacons. */
  readonly rdc: number;
  /** From the start of a lost frame to its recovery, at the slowest site. */
  readonly p95DelayS: number;
  readonly services: readonly Service[];
}

/** The share of all time that one beacon in each round takes. */
export function beaconDuty({ settings, framing, roundPeriodUs }: SlotPlan): number {
  return airtimeUs(settings.sensorSf, beaconBytes(framing, settings.relayCount)) / roundPeriodUs;
}

/** With no beacons to repeat, only a pair's lead sends any. */
function beaconingRelays({ settings }: SlotPlan): number {
  if (settings.beaconPeriodS > 0) return settings.relayCount;
  return settings.protocol === "cooperative" && !isIdeal(settings) ? settings.relayCount / 2 : 0;
}

/** The loss if every message that any relay site can hear reached the gateway. */
export function limitLoss(hearing: Hearing): number {
  return hearing.lossWith(hearing.sites.map(() => 1));
}

export function analyse(plan: SlotPlan, hearing: Hearing, model: SiteModel = paperModel): Analysis {
  let services = hearing.sites.map((site) => model(plan, site));
  if (!isSynchronised(plan.settings) && services.length > 1) {
    // With no common time the sites cannot take turns, so their frames collide as in pure ALOHA.
    const duties = services.map((service) => service.duty);
    services = hearing.sites.map((site, index) =>
      model(plan, { ...site, frameChance: site.frameChance * Math.exp(-2 * (sum(duties) - duties[index])) }),
    );
  }
  return {
    mlr: hearing.lossWith(services.map((service) => service.recovery)),
    rdc: sum(services.map((service) => service.duty)) + beaconingRelays(plan) * beaconDuty(plan),
    p95DelayS: Math.max(0, ...services.map((service) => service.p95DelayS)),
    services,
  };
}
