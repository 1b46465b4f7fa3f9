import { REPORT_PERIOD_US } from "../../../firmware/reporter.js";
import { reportBytes } from "../../../shared/frames/health.js";
import type { NetworkSettings, NodeRole } from "../../../shared/settings.js";
import { SlotPlan } from "../../../shared/slot-plan.js";
import { sum } from "./binomial.js";
import { isIdeal, isSynchronised, type Hearing, type SiteHearing } from "./hearing.js";
import { relaysPerSite } from "./links.js";
import { NO_SERVICE, paperModel, type Service, type SiteModel } from "./protocols.js";

const MAX_WINDOW = 255;
/** A relay that would hear less than a message a year never sends. */
const SILENT_PER_S = 3e-8;

export interface Analysis {
  /** The message loss rate. */
  readonly mlr: number;
  /** The relays' duty cycle: all of them together, with their beacons and health reports. */
  readonly rdc: number;
  /** The part of it that is beacons. */
  readonly beaconRdc: number;
  /** From the start of a lost frame to its recovery, at the slowest site. */
  readonly p95DelayS: number;
  readonly services: readonly Service[];
}

/** The share of all time that a sender's beacons take. With none from the gateway, a real pair's lead sends its own. */
export function beaconDuty({ settings, beaconAirtimeUs, roundPeriodUs }: SlotPlan): number {
  const hasRounds = settings.beaconPeriodS > 0 || (settings.protocol === "cooperative" && !isIdeal(settings));
  return hasRounds ? beaconAirtimeUs / roundPeriodUs : 0;
}

/** The share of all time that one node's health reports take. The paper's world has none. */
export function reportDuty(plan: SlotPlan, role: NodeRole): number {
  if (isIdeal(plan.settings)) return 0;
  const bytes = reportBytes(plan.framing, role);
  return (role === "relay" ? plan.relayFrameUs(bytes) : plan.sensorFrameUs(bytes)) / REPORT_PERIOD_US[role];
}

/** The loss if every message that any relay site can hear reached the gateway. */
export function limitLoss(hearing: Hearing): number {
  return hearing.lossWith(hearing.sites.map(() => 1));
}

export function analyse(plan: SlotPlan, hearing: Hearing, model: SiteModel = paperModel): Analysis {
  const { settings, owned } = plan;
  const serviceOf = (site: SiteHearing): Service =>
    site.heardPerS < SILENT_PER_S || owned?.blockCount === 0 ? NO_SERVICE : model(plan, site);
  let services = hearing.sites.map(serviceOf);
  if (!isSynchronised(settings) && services.length > 1) {
    // With no common time the sites cannot take turns, so their frames collide as in pure ALOHA.
    const duties = services.map((service) => service.duty);
    services = hearing.sites.map((site, index) =>
      serviceOf({ ...site, frameChance: site.frameChance * Math.exp(-2 * (sum(duties) - duties[index])) }),
    );
  }
  const repeaters = hearing.sites.filter((site) => site.repeatsBeacons).length * relaysPerSite(settings);
  const beaconRdc = (settings.beaconPeriodS > 0 ? repeaters : services.length) * beaconDuty(plan);
  const reportRdc = settings.relayCount * reportDuty(plan, "relay");
  return {
    mlr: hearing.lossWith(services.map((service) => service.recovery)),
    rdc: sum(services.map((service) => service.duty)) + beaconRdc + reportRdc,
    beaconRdc,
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
