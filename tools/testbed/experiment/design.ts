import type { Random } from "../../../firmware/ports.js";
import { InputError } from "../../../gateway/network/errors.js";
import type { NetworkSettings } from "../../../shared/settings.js";
import { SlotPlan } from "../../../shared/slot-plan.js";
import { seededRandom } from "../../random.js";
import { sum } from "../../simulator/intervals.js";
import type { Arm } from "./arms.js";

/** The gateway hands a beacon to its forwarder up to 12 s ahead, so a switch must be made before that. */
const SWITCH_LEAD_US = 15_000_000;
/** A lost message is placed between its neighbours, which should have been sent under the same arm. */
const GUARD_INTERVALS = 2;
/** One round for the gateway to say what it lacks, and one for the answer. */
const REPAIR_ROUNDS = 2;
/** Blocks are this many times as long as what is left out of them. */
const BLOCK_OVERHEADS = Object.freeze({ least: 4, most: 8 });
const WANTED_SETS = 16;
const FEWEST_SETS = 4;
const MAX_BLOCKS = 20_000;
/** Sets differ in length by up to this share, so that no outage that comes by the clock keeps step with them. */
const LENGTH_SPREAD = 0.25;
const ORDER_STREAM = -2;

export interface PlannedBlock {
  /** Its index among the arms. */
  readonly arm: number;
  /** Its length, in beacon periods. */
  readonly rounds: number;
}

export interface DesignRequest {
  readonly durationS: number;
  /** The mean length of a block. */
  readonly blockS?: number;
  readonly seed: number;
}

export function switchLeadUs({ roundPeriodUs }: SlotPlan): number {
  return Math.min(SWITCH_LEAD_US, roundPeriodUs + 1_500_000);
}

/** What is left out of a block: at its start while nodes switch, and at its end while its last messages are recovered. */
export function guardsOf(plan: SlotPlan): { settleUs: number; drainUs: number } {
  const { protocol, intervalS, maxDelayS } = plan.settings;
  const neighboursUs = GUARD_INTERVALS * intervalS * 1e6;
  const waitUs = protocol === "sliding" ? maxDelayS * 1e6 : plan.holdUs;
  const repairUs = protocol === "sliding" ? REPAIR_ROUNDS * plan.roundPeriodUs : 0;
  return {
    // Nodes get two beacons to hear.
    settleUs: Math.max(plan.roundPeriodUs + plan.roundUs + 1e6, neighboursUs, waitUs),
    drainUs: waitUs + Math.max(neighboursUs, switchLeadUs(plan) + repairUs),
  };
}

function shuffled<Item>(items: readonly Item[], random: Random): Item[] {
  return items
    .map((item) => ({ item, key: random() }))
    .sort((a, b) => a.key - b.key)
    .map(({ item }) => item);
}

/** Williams's square: in its orders each arm takes each place, and follows each other arm, equally often. */
function balancedOrders(armCount: number, random: Random): number[][] {
  const indexes = [...Array(armCount).keys()];
  const arms = shuffled(indexes, random);
  const zigzag = indexes.map((place) => (place % 2 === 1 ? (place + 1) / 2 : armCount - place / 2));
  const orders = indexes.map((shift) => zigzag.map((step) => arms[(step + shift) % armCount]));
  // With an odd number of arms that takes the mirror images too.
  return [
    ...shuffled(orders, random),
    ...(armCount % 2 === 1 ? shuffled(orders, random).map((order) => order.toReversed()) : []),
  ];
}

/** How many times each arm runs, given the rounds that each has in all and that a block must leave out. */
function usualSetCount(armRounds: number, overheadRounds: number, armCount: number): number {
  const { least, most } = BLOCK_OVERHEADS;
  const blockRounds = Math.min(
    Math.max(armRounds / WANTED_SETS, least * overheadRounds),
    most * overheadRounds,
  );
  const sets = Math.max(
    Math.round(armRounds / blockRounds),
    Math.min(FEWEST_SETS, Math.floor(armRounds / (2 * overheadRounds))),
    1,
  );
  const squareSets = armCount % 2 === 1 ? 2 * armCount : armCount;
  return Math.min(Math.floor(MAX_BLOCKS / armCount), sets < squareSets ? sets : sets - (sets % squareSets));
}

/** The blocks in their order. They come in sets, in which each arm runs once and for equally long. */
export function designBlocks(
  settings: NetworkSettings,
  arms: readonly Arm[],
  { durationS, blockS, seed }: DesignRequest,
): PlannedBlock[] {
  const periodS = settings.beaconPeriodS;
  const overheadsUs = arms.map((arm) => sum(Object.values(guardsOf(new SlotPlan({ ...settings, ...arm })))));
  const overheadRounds = Math.max(...overheadsUs) / 1e6 / periodS;
  const leastRounds = Math.ceil(overheadRounds) + 1;
  const armRounds = Math.floor(durationS / periodS / arms.length);
  const reason = `a block needs ${leastRounds * periodS} s for the nodes to switch and its last messages to be recovered`;
  if (armRounds < leastRounds)
    throw new InputError(`--duration must be at least ${arms.length * leastRounds * periodS} s: ${reason}`);
  if (blockS !== undefined && blockS < leastRounds * periodS)
    throw new InputError(`--block is too short: ${reason}`);
  const asked = blockS
    ? Math.max(1, Math.round((armRounds * periodS) / blockS))
    : usualSetCount(armRounds, overheadRounds, arms.length);
  const setCount = Math.min(asked, Math.floor(armRounds / leastRounds));
  if (setCount * arms.length > MAX_BLOCKS)
    throw new InputError(
      `that makes ${setCount * arms.length} blocks, and the limit is ${MAX_BLOCKS}: raise --block`,
    );

  const random = seededRandom(seed, ORDER_STREAM);
  const weights = Array.from({ length: setCount }, () => 1 + LENGTH_SPREAD * (2 * random() - 1));
  let [spareRounds, weightLeft] = [armRounds - setCount * leastRounds, sum(weights)];
  const orders: number[][] = [];
  return weights.flatMap((weight, set) => {
    if (set === orders.length) orders.push(...balancedOrders(arms.length, random));
    const extraRounds = Math.round((spareRounds * weight) / weightLeft);
    spareRounds -= extraRounds;
    weightLeft -= weight;
    return orders[set].map((arm) => ({ arm, rounds: leastRounds + extraRounds }));
  });
}
