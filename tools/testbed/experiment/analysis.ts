import { SlotPlan } from "../../../shared/slot-plan.js";
import { withSites } from "../../planner/options.js";
import { predictFromMeasured, type Prediction } from "../../planner/prediction.js";
import { estimateP95 } from "../../simulator/delays.js";
import {
  estimateDifference,
  estimateDuty,
  estimateShare,
  sum,
  type Batch,
  type Estimate,
} from "../../simulator/intervals.js";
import { backhaulDbOf, dutyEstimator } from "./airtime.js";
import type { Arm } from "./arms.js";
import type { Arrivals } from "./arrivals.js";
import { countMessages, type CountedBlock, type Counts } from "./count.js";
import type { Design, ExperimentRecord } from "./record.js";
import { RecoveryTiming } from "./recovery.js";

/** The estimates are absent until the arm has a block with a message in it. */
export interface ArmResult {
  readonly arm: Arm;
  readonly blockCount: number;
  readonly leftOutCount: number;
  readonly measuredS: number;
  readonly sent: number;
  readonly recovered: number;
  readonly measured: Partial<Record<"mlr" | "directLoss" | "rdc" | "p95DelayS", Estimate>>;
  readonly predicted?: Prediction;
}

/** The first arm's loss less the second's. */
export interface Difference extends Estimate {
  readonly arms: readonly [Arm, Arm];
}

export interface Results {
  readonly design: Design;
  readonly doneCount: number;
  readonly arms: readonly ArmResult[];
  readonly differences: readonly Difference[];
  /** The arm whose recoveries showed the planner how well the relays hear, so it is no test of the planner. */
  readonly fittedArm?: Arm;
  readonly restartCount: number;
  /** Sensors of the network from which nothing came. What they sent cannot be known. */
  readonly silentSensors: readonly number[];
}

function sentIn({ direct, recovered, lost }: CountedBlock): number {
  return direct + recovered + lost;
}

function lossOf(block: CountedBlock | undefined): Batch {
  return block ? { part: block.lost, whole: sentIn(block) } : { part: 0, whole: 0 };
}

function p95Of(plan: SlotPlan, blocks: readonly CountedBlock[], longestS: number): Estimate {
  const { value, interval } = estimateP95(
    blocks.map(({ delays }) => delays),
    longestS,
  );
  const slackS = new RecoveryTiming(plan).slackUs / 1e6;
  return { value, interval: [Math.max(0, interval[0] - slackS), interval[1] + slackS] };
}

function measure(
  plan: SlotPlan,
  blocks: readonly CountedBlock[],
  dutyOf: (block: CountedBlock) => number,
): ArmResult["measured"] {
  if (sum(blocks.map(sentIn)) === 0) return {};
  const airtimes = blocks.map((block) => {
    const whole = Math.max(...block.relays.map(({ watchedUs }) => watchedUs));
    return { part: dutyOf(block) * whole, whole };
  });
  const tallies = blocks.flatMap(({ relays }) => relays);
  const frameCount = sum(
    tallies.map(({ numbered, bare, beacons }) => numbered.heard + bare.heard + beacons.heard),
  );
  const hasRecovered = blocks.some(({ recovered }) => recovered > 0);
  const longestS =
    plan.settings.protocol === "sliding"
      ? Math.max(...airtimes.map(({ whole }) => whole)) / 1e6
      : plan.holdUs / 1e6;
  return {
    mlr: estimateShare(blocks.map(lossOf)),
    directLoss: estimateShare(
      blocks.map((block) => ({ part: block.lost + block.recovered, whole: sentIn(block) })),
    ),
    rdc: estimateDuty(airtimes, frameCount, plan.turnSlots * plan.slotUs),
    p95DelayS: hasRecovered ? p95Of(plan, blocks, longestS) : undefined,
  };
}

/** All arms show the sensors' links to the gateway. The one that recovered most shows their links to the relays. */
function predictorFor(
  { network }: Design,
  { sensors, blocks }: Counts,
  fitted: ArmResult,
): ReturnType<typeof predictFromMeasured> {
  const records = sensors.map((sensor) => ({
    ...sensor,
    recovered: recoveredShare(fitted) * (sensor.sent - sensor.direct),
  }));
  const backhaulDb = backhaulDbOf(blocks.flatMap(({ relays }) => relays));
  return predictFromMeasured(withSites(network, { ...network.settings, ...fitted.arm }), records, backhaulDb);
}

function recoveredShare({ measured: { mlr, directLoss } }: ArmResult): number {
  return mlr && directLoss?.value ? 1 - mlr.value / directLoss.value : 0;
}

/** What the blocks so far show, from nothing but what the gateway heard. */
export function analyse(record: ExperimentRecord, arrivals: Arrivals): Results {
  const { design } = record;
  const { settings, relays, sensors } = design.network;
  const doneCount = record.blocks.length;
  const counts = countMessages(record, arrivals);
  const estimators = relays.map(({ id }) =>
    dutyEstimator(
      counts.blocks.flatMap((block) => block.relays[id] ?? []),
      settings.beaconPeriodS * 1e6,
    ),
  );
  const dutyOf = (block: CountedBlock): number =>
    sum(block.relays.map((tally, relay) => estimators[relay](tally)));
  const byArm = design.arms.map((_, index) => counts.blocks.filter(({ arm }) => arm === index));
  const arms = design.arms.map((arm, index) => {
    const blocks = byArm[index];
    return {
      arm,
      blockCount: blocks.length,
      leftOutCount:
        design.blocks.slice(0, doneCount).filter((block) => block.arm === index).length - blocks.length,
      measuredS: sum(blocks.map(({ fromUs, toUs }) => toUs - fromUs)) / 1e6,
      sent: Math.round(sum(blocks.map(sentIn))),
      recovered: sum(blocks.map(({ recovered }) => recovered)),
      measured: measure(new SlotPlan({ ...settings, ...arm }), blocks, dutyOf),
    };
  });

  const lossesBySet = byArm.map((blocks) => {
    const bySet = new Map(blocks.map((block) => [block.set, block]));
    return Array.from({ length: design.blocks.length / arms.length }, (_, set) => lossOf(bySet.get(set)));
  });
  const differences = design.arms.flatMap((first, a) =>
    design.arms.slice(0, a).map((second, b): Difference => ({
      arms: [first, second],
      ...estimateDifference(lossesBySet[a], lossesBySet[b]),
    })),
  );
  const fitted = arms.reduce((a, b) => (recoveredShare(b) > recoveredShare(a) ? b : a));
  const predict = predictorFor(design, counts, fitted);
  return {
    design,
    doneCount,
    arms: arms.map((result) => ({ ...result, predicted: predict?.({ ...settings, ...result.arm }) })),
    differences,
    fittedArm: predict && recoveredShare(fitted) > 0 ? fitted.arm : undefined,
    restartCount: counts.restartCount,
    silentSensors: doneCount > 0 ? sensors.map(({ id }) => id).filter((id) => !arrivals.sensors.has(id)) : [],
  };
}
