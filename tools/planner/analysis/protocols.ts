import { PREAMBLE_SYMBOLS, symbolUs } from "../../../shared/airtime.js";
import { sumCapacity, sumFrameBytes } from "../../../shared/frames/sum.js";
import type { OwnedSlots } from "../../../shared/owned-slots.js";
import { modulo, type SlotPlan } from "../../../shared/slot-plan.js";
import { binomial, expectation } from "./binomial.js";
import { isIdeal, isSlotted, isSynchronised, type SiteHearing } from "./hearing.js";
import { relaysPerSite } from "./links.js";

/** What the relays of one site achieve. */
export interface Service {
  /** Of the missed messages that a never-deaf relay would hear, the share that the site brings back. */
  readonly recovery: number;
  /** The site's airtime on the relay channel, as a share of all time. */
  readonly duty: number;
  /** From the start of a lost frame to its recovery. */
  readonly p95DelayS: number;
}

export const NO_SERVICE: Service = Object.freeze({ recovery: 0, duty: 0, p95DelayS: 0 });

export type SiteModel = (plan: SlotPlan, site: SiteHearing) => Service;

/** A real radio can join a frame this late and still find enough of its preamble. */
export function lateJoinUs({ settings, detectionUs }: SlotPlan): number {
  const { sensorSf, bandwidthHz } = settings;
  return isIdeal(settings) ? 0 : PREAMBLE_SYMBOLS * symbolUs(sensorSf, bandwidthHz) - detectionUs;
}

/** Without slots a relay finishes a frame that it has detected, and misses those that begin while it sends. */
export function unslottedDeafUs(plan: SlotPlan, frameUs: number): number {
  return frameUs + plan.detectionUs - lateJoinUs(plan);
}

function keepsToSlots({ settings }: SlotPlan): boolean {
  return isSlotted(settings) || (isSynchronised(settings) && settings.relayCount > relaysPerSite(settings));
}

/** A relay that stops at a slot's edge loses the unslotted frame that straddles it. */
function edgeSlots(plan: SlotPlan): number {
  return isSlotted(plan.settings) ? 0 : (plan.sensorAirtimeUs - lateJoinUs(plan)) / plan.slotUs;
}

/** The paper's 1 - f. Capture lets at most one frame through in a slot. */
function slotChance(plan: SlotPlan, site: SiteHearing): number {
  return Math.min(1, (site.heardPerS * plan.slotUs) / 1e6);
}

/** How a relay treats the messages of one window. */
interface WindowCode {
  /** How many of these messages would be delivered by its frames, if the gateway lacked them. */
  useful(messageCount: number): number;
  framesUs(messageCount: number): number;
}

function forwardCode(plan: SlotPlan): WindowCode {
  const { settings, framing, sensorAirtimeUs } = plan;
  const frameUs = plan.relayFrameUs(framing.sensorFrameBytes);
  const capacity = Math.floor((sensorAirtimeUs + settings.turnaroundUs) / (frameUs + settings.turnaroundUs));
  return {
    useful: (count) => Math.min(count, capacity),
    framesUs: (count) => Math.min(count, capacity) * frameUs,
  };
}

/** A sum gives back a message only if the gateway has all the others: the paper's S_c. */
function sumCode(plan: SlotPlan, site: SiteHearing): WindowCode {
  const { framing } = plan;
  const capacity = sumCapacity(framing, plan.relayBytesWithin(plan.sensorAirtimeUs));
  const summed = (count: number): number => Math.min(count, capacity);
  return {
    useful: (count) => count && summed(count) * (1 - site.missedShare) ** (summed(count) - 1),
    framesUs: (count) => count && plan.relayFrameUs(sumFrameBytes(framing, summed(count))),
  };
}

/** The service of a site that sends once a period, given how many messages it holds by then. */
function periodicService(
  plan: SlotPlan,
  site: SiteHearing,
  code: WindowCode,
  heldCounts: readonly number[],
  periodSlots: number,
  waitSlots: number,
): Service {
  const offered = slotChance(plan, site) * periodSlots;
  const meanFramesUs = expectation(heldCounts, code.framesUs);
  const lastFramesUs = heldCounts[0] < 1 ? meanFramesUs / (1 - heldCounts[0]) : 0;
  const p95Slots = isSlotted(plan.settings) ? Math.ceil(0.95 * waitSlots) : 0.95 * waitSlots;
  return {
    recovery: offered > 0 ? (site.frameChance * expectation(heldCounts, code.useful)) / offered : 0,
    duty: meanFramesUs / (periodSlots * plan.slotUs),
    p95DelayS: (p95Slots * plan.slotUs + lastFramesUs) / 1e6,
  };
}

/** A cooperative pair acts as one relay that is never deaf and sends once a window. */
function windowService(plan: SlotPlan, site: SiteHearing, code: WindowCode): Service {
  const { receiveWindow } = plan.settings;
  const isPair = relaysPerSite(plan.settings) === 2;
  const periodSlots = isPair ? receiveWindow : receiveWindow + 1;
  const chance = slotChance(plan, site);
  if (keepsToSlots(plan)) {
    const held = binomial(receiveWindow, chance * (1 - edgeSlots(plan) / receiveWindow));
    return periodicService(plan, site, code, held, periodSlots, receiveWindow);
  }
  // A lone relay is deaf only when it has something to send. A pair loses only its hand-over.
  const deafUs = isPair
    ? unslottedDeafUs(plan, 0)
    : expectation(
        binomial(periodSlots, chance),
        (count) => count && unslottedDeafUs(plan, code.framesUs(count)),
      );
  const held = binomial(periodSlots, chance * Math.max(0, 1 - deafUs / (periodSlots * plan.slotUs)));
  return periodicService(plan, site, code, held, periodSlots, periodSlots);
}

function immediateService(plan: SlotPlan, site: SiteHearing, code: WindowCode): Service {
  if (!keepsToSlots(plan)) {
    const frameUs = code.framesUs(1);
    const awake = 1 / (1 + (site.heardPerS * unslottedDeafUs(plan, frameUs)) / 1e6);
    return {
      recovery: awake * site.frameChance,
      duty: (awake * site.heardPerS * frameUs) / 1e6,
      p95DelayS: (plan.sensorAirtimeUs + frameUs) / 1e6,
    };
  }
  // It listens in the other relays' slots, and in its own unless it sends there.
  const chance = slotChance(plan, site);
  const others = binomial(plan.cycleSlots - 1, chance);
  const sends = (1 - others[0] * (1 - chance)) / (1 + others[0] * chance);
  const own = chance * Math.max(0, 1 - sends * (1 + edgeSlots(plan)));
  const held = [...others, 0].map(
    (_, count) => (others[count] ?? 0) * (1 - own) + (others[count - 1] ?? 0) * own,
  );
  return periodicService(plan, site, code, held, plan.cycleSlots, plan.cycleSlots);
}

/** For each number of the site's sensors that a group of slots can hold, the share of groups that hold so many. */
function groupSizes(
  sensorSlots: number,
  groupSlots: number,
  sensorIds: readonly number[],
): Map<number, number> {
  const taken = new Set(sensorIds.map((id) => modulo(id - 1, sensorSlots)));
  const before = [0];
  for (let slot = 0; slot < sensorSlots + groupSlots; slot++)
    before.push(before[slot] + Number(taken.has(slot % sensorSlots)));
  const shares = new Map<number, number>();
  for (let group = 0; group < sensorSlots; group++) {
    const first = (group * groupSlots) % sensorSlots;
    const size = before[first + groupSlots] - before[first];
    shares.set(size, (shares.get(size) ?? 0) + 1 / sensorSlots);
  }
  return shares;
}

/** In owned slots nobody is deaf, and a relay sends what it heard of each group of slots in the turn after it. */
function ownedService(plan: SlotPlan, owned: OwnedSlots, site: SiteHearing, code: WindowCode): Service {
  const { sensorSlots, relayCount } = plan.settings;
  const groupSlots = owned.blockSlots - relayCount;
  const groupsPerS = (owned.blockCount * 1e6) / plan.roundPeriodUs;
  const ownSlotsPerS = (groupsPerS * groupSlots * site.sensorIds.length) / sensorSlots;
  const held = new Array<number>(groupSlots + 1).fill(0);
  for (const [size, share] of groupSizes(sensorSlots, groupSlots, site.sensorIds))
    binomial(size, site.heardPerS / ownSlotsPerS).forEach((chance, count) => (held[count] += share * chance));
  const meanFramesUs = expectation(held, code.framesUs);
  const waitSlots = Math.ceil(0.95 * groupSlots) + relayCount - 1;
  return {
    recovery: (site.frameChance * groupsPerS * expectation(held, code.useful)) / site.heardPerS,
    duty: (groupsPerS * meanFramesUs) / 1e6,
    p95DelayS: (waitSlots * plan.slotUs + meanFramesUs / (1 - held[0])) / 1e6,
  };
}

/** The closed forms of the paper's two protocols and of its baselines. */
export const paperModel: SiteModel = (plan, site) => {
  const { protocol } = plan.settings;
  if (protocol === "none") return NO_SERVICE;
  if (protocol === "sliding")
    throw new RangeError("the sliding protocol has no closed form: use the planner's model");
  const code = protocol === "immediate" || protocol === "uncoded" ? forwardCode(plan) : sumCode(plan, site);
  if (plan.owned) return ownedService(plan, plan.owned, site, code);
  return protocol === "immediate" ? immediateService(plan, site, code) : windowService(plan, site, code);
};
