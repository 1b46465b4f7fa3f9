import { InputError } from "../../gateway/network/errors.js";
import type { Network } from "../../gateway/network/network.js";
import { PROTOCOLS, type NetworkSettings, type Protocol } from "../../shared/settings.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { hearingOf, type Hearing } from "./analysis/hearing.js";
import { linksOf } from "./analysis/links.js";
import { tunedOption, refusalOf, type Option } from "./options.js";

/** Under this delay a sliding relay's batches are too small to save much airtime. */
const SHORT_DELAY_S = 5;
/** Nor does it when a frame holds fewer sums than this, unless repair makes up for them. */
const FEW_SUMS = 4;
/** It is still taken there if it recovers this much more, as when the duty cycle cripples the others. */
const FAR_BETTER = 1.5;
/** A protocol with less airtime is preferred while it recovers this share of what the best one does. */
const NEAR_BEST = 0.9;
/** Each relay must cut the loss by this much to be worth its place. */
export const WORTHWHILE_LOSS = 0.005;

export const RELAY_PROTOCOLS = PROTOCOLS.filter((protocol) => protocol !== "none");

export function leastBy<Item>(items: readonly Item[], costOf: (item: Item) => number): Item | undefined {
  return items.toSorted((a, b) => costOf(a) - costOf(b)).at(0);
}

/** The usable option to take, of several that need the same number of relays. */
export function bestOf(options: readonly Option[], hearing: Hearing, maxDelayS: number): Option | undefined {
  const usable = options.filter((option) => option.obstacle === undefined);
  const gainOf = (option: Option): number => hearing.directLoss - option.mlr;
  const sliding = usable.find((option) => option.settings.protocol === "sliding");
  const others = usable.filter((option) => option !== sliding);
  const bestGain = Math.max(0, ...others.map(gainOf));
  if (sliding) {
    const isAsGood = gainOf(sliding) >= NEAR_BEST * bestGain - WORTHWHILE_LOSS;
    const isFarBetter = gainOf(sliding) > FAR_BETTER * bestGain;
    const { maxSlidingBytes, framing, repairUs } = new SlotPlan(sliding.settings);
    const hasRoom =
      maxDelayS >= SHORT_DELAY_S && (repairUs > 0 || maxSlidingBytes >= FEW_SUMS * framing.bodyBytes);
    if (others.length === 0 || (hasRoom ? isAsGood : isFarBetter)) return sliding;
  }
  return (
    leastBy(
      others.filter((option) => gainOf(option) >= NEAR_BEST * bestGain),
      (option) => option.rdc,
    ) ?? others.at(0)
  );
}

/** Says why nothing will do. A setting that no protocol could run with comes first. */
export function noOptionError(settings: NetworkSettings, options: readonly Option[]): Error {
  const protocolsWith = (obstacle?: string): string =>
    options.flatMap((option) => (option.obstacle === obstacle ? option.settings.protocol : [])).join(", ");
  const obstacles = new Set(options.map(({ obstacle }) => obstacle));
  const reasons = [...obstacles].map((obstacle) => `${protocolsWith(obstacle)}: ${obstacle}`).join("; ");
  return (
    refusalOf({ ...settings, protocol: "none" }) ??
    new InputError(`no protocol fits (${reasons}): allow a longer delay, add relays or lengthen the interval`)
  );
}

/**
 * The protocol, window, delay and fallback loss for a network's own relays. It is the sliding protocol
 * unless the delay is short, or the readings are long and there are no beacons. The delay may be a fraction of a second.
 */
export function recommendSettings(
  network: Network,
  maxDelayS: number = network.settings.maxDelayS,
): NetworkSettings {
  const { settings, relays } = network;
  if (relays.length === 0) return { ...settings, protocol: "none" };
  const hearingFor = (protocol: Protocol): Hearing =>
    hearingOf(new SlotPlan(settings), linksOf({ ...network, settings: { ...settings, protocol } }));
  const hearing = hearingFor("single");
  const options = RELAY_PROTOCOLS.flatMap((protocol) => {
    if (protocol !== "cooperative") return tunedOption(settings, protocol, hearing, maxDelayS);
    return relays.length % 2 === 0 ? tunedOption(settings, protocol, hearingFor(protocol), maxDelayS) : [];
  });
  const best = bestOf(options, hearing, maxDelayS);
  if (!best) throw noOptionError(settings, options);
  return best.settings;
}
