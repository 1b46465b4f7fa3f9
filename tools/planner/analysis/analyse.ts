import { airtimeUs } from "../../../shared/airtime.js";
import { beaconBytes } from "../../../shared/frames/beacon.js";
import type { NetworkSettings } from "../../../shared/settings.js";
import { SlotPlan } from "../../../shared/slot-plan.js";
import { sum } from "./binomial.js";
import { isIdeal, isSynchronised, type Hearing } from "./hearing.js";
import { paperModel, type Service, type SiteModel } from "./protocols.js";

const MAX_WINDOW = 255;

export interface Analysis {
  /** The message loss rate. */
  readonly mlr: number;
  /** The relays' duty cycle: all of them together, with their beacons. */
  readonly rdc: number;
  /** From the start of a lost frame to its recovery, at the slowest site. */
  readonly p95DelayS: number;
  readonly services: readonly Service[];
}

/** The share of all time that a sender's beacons take. With none from the gateway, a real pair's lead sends its own. */
export function beaconDuty({ settings, framing, roundPeriodUs }: SlotPlan): number {
  const hasRounds = settings.beaconPeriodS > 0 || (settings.protocol === "cooperative" && !isIdeal(settings));
  return hasRounds
    ? airtimeUs(settings.sensorSf, beaconBytes(framing, settings.relayCount)) / roundPeriodUs
    : 0;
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
  const beaconSenders = plan.settings.beaconPeriodS > 0 ? plan.settings.relayCount : services.length;
  return {
    mlr: hearing.lossWith(services.map((service) => service.recovery)),
    rdc: sum(services.map((service) => service.duty)) + beaconSenders * beaconDuty(plan),
    p95DelayS: Math.max(0, ...services.map((service) => service.p95DelayS)),
    services,
  };
}

/** The window with the least loss among those that `accepts` allows. Loss has one minimum, so the search ends there. */
export function bestWindow(
  settings: NetworkSettings,
  hearing: Hearing,
  accepts: (plan: SlotPlan, analysis: Analysis) => boolean = () => true,
): number | undefined {
  let best: { receiveWindow: number; mlr: number } | undefined;
  for (let receiveWindow = 1; receiveWindow <= MAX_WINDOW; receiveWindow++) {
    const plan = new SlotPlan({ ...settings, receiveWindow });
    const analysis = analyse(plan, hearing);
    if (best && analysis.mlr >= best.mlr) break;
    if (accepts(plan, analysis)) best = { receiveWindow, mlr: analysis.mlr };
  }
  return best?.receiveWindow;
}
