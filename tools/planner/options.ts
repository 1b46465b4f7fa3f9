import type { Network } from "../../gateway/network/network.js";
import { AirtimeBudget } from "../../shared/airtime-budget.js";
import { checkNetwork, SettingsError } from "../../shared/check-settings.js";
import type { NetworkSettings, Protocol } from "../../shared/settings.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { analyse, beaconDuty, bestWindow, type Analysis } from "./analysis/analyse.js";
import type { Hearing } from "./analysis/hearing.js";
import { relaysPerSite } from "./analysis/links.js";
import { paperModel } from "./analysis/protocols.js";
import { fallbackLossFor } from "./analysis/sliding-loss.js";
import { sharesBand, slidingModel } from "./analysis/sliding-model.js";
import { inFlagTerms } from "./setting-flags.js";
import { isTooFull } from "./slot-use.js";

/** One protocol and its settings, on one set of relay sites. */
export interface Option extends Analysis {
  readonly settings: NetworkSettings;
  readonly relayDuty: number;
  /** Why it cannot be used. Its figures are then what it would need and give without that bar. */
  readonly obstacle?: string;
}

export function hasWindow(protocol: Protocol): boolean {
  return protocol === "uncoded" || protocol === "single" || protocol === "cooperative";
}

/** The expected loss, airtime and delay of any protocol. */
export function predict(plan: SlotPlan, hearing: Hearing): Analysis {
  return analyse(plan, hearing, plan.settings.protocol === "sliding" ? slidingModel : paperModel);
}

/** The same relay sites under another protocol, which may put one relay or a pair at each. */
export function withSites(network: Network, settings: NetworkSettings): Network {
  const [before, after] = [relaysPerSite(network.settings), relaysPerSite(settings)];
  const relays = Array.from({ length: settings.relayCount }, (_, id) => ({
    repeatsBeacons: true,
    ...network.relays.at(before === after ? id : Math.floor(id / after) * before),
    id,
  }));
  return { ...network, settings, relays };
}

/** The busiest relay's share of time on the relay channel's band. */
export function busiestDuty(plan: SlotPlan, { services }: Analysis): number {
  const duty = Math.max(0, ...services.map((service) => service.duty)) / relaysPerSite(plan.settings);
  return duty + (sharesBand(plan) && services.length > 0 ? beaconDuty(plan) : 0);
}

/** The first setting that the firmware would refuse. */
export function refusalOf(settings: NetworkSettings): SettingsError | undefined {
  try {
    checkNetwork(settings);
    return undefined;
  } catch (error) {
    if (error instanceof SettingsError) return error;
    throw error;
  }
}

/** The longest that a relay holds a message, between beacon rounds. */
function holdS({ settings, slotUs, cycleSlots, isScheduled }: SlotPlan): number {
  if (settings.protocol === "sliding") return settings.maxDelayS;
  return (
    ((hasWindow(settings.protocol) && !isScheduled ? settings.receiveWindow : cycleSlots - 1) * slotUs) / 1e6
  );
}

function obstacleTo(plan: SlotPlan, analysis: Analysis, maxDelayS: number): string | undefined {
  const { settings } = plan;
  if (isTooFull(plan)) return "its turns leave the network too full";
  if (holdS(plan) > maxDelayS) return "holds messages too long";
  const { sustainedDuty } = new AirtimeBudget(settings.region, settings.relayFrequencyHz);
  // A sliding relay fits its frames to the budget, and its figures already allow for that.
  if (settings.protocol !== "sliding" && busiestDuty(plan, analysis) > sustainedDuty)
    return "over the duty cycle";
  const refusal = refusalOf(settings);
  return refusal && inFlagTerms(refusal).message;
}

function tune(settings: NetworkSettings, hearing: Hearing, maxDelayS: number): NetworkSettings {
  if (settings.protocol === "sliding") {
    const asked = { ...settings, maxDelayS: Math.max(1, Math.floor(maxDelayS)) };
    // A message may wait only so many of its sensor's intervals.
    const longestS = Math.floor(new SlotPlan(asked).spanUs / 1e6);
    return { ...asked, maxDelayS: Math.max(1, Math.min(asked.maxDelayS, longestS)) };
  }
  if (!hasWindow(settings.protocol)) return settings;
  const usable = bestWindow(settings, hearing, (plan, analysis) => !obstacleTo(plan, analysis, maxDelayS));
  return { ...settings, receiveWindow: usable ?? bestWindow(settings, hearing) ?? 1 };
}

/** The figures of exactly these settings. */
export function optionOf(settings: NetworkSettings, hearing: Hearing, maxDelayS: number): Option {
  const plan = new SlotPlan(settings);
  const analysis = predict(plan, hearing);
  return {
    ...analysis,
    settings,
    relayDuty: busiestDuty(plan, analysis),
    obstacle: obstacleTo(plan, analysis, maxDelayS),
  };
}

/** A protocol at its best usable window or delay. */
export function tunedOption(
  base: NetworkSettings,
  protocol: Protocol,
  hearing: Hearing,
  maxDelayS: number,
): Option {
  const relayCount = hearing.sites.length * relaysPerSite({ protocol });
  const settings = { ...base, protocol, relayCount, fallbackLoss: fallbackLossFor(base, hearing) };
  return optionOf(tune(settings, hearing, maxDelayS), hearing, maxDelayS);
}
