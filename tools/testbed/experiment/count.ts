import { SlotPlan } from "../../../shared/slot-plan.js";
import type { SensorRecord } from "../../planner/measure.js";
import { Delays } from "../../simulator/delays.js";
import { sum } from "../../simulator/intervals.js";
import type { Arrivals } from "./arrivals.js";
import type { Block, ExperimentRecord } from "./record.js";
import { RecoveryTiming } from "./recovery.js";

/** A block that counts, and what became of the messages that were sent in it. */
export interface CountedBlock extends Block {
  readonly arm: number;
  /** Blocks of one set ran one after another. */
  readonly set: number;
  direct: number;
  recovered: number;
  /** Fractional, since a lost message's time is known only to lie between its neighbours'. */
  lost: number;
  readonly delays: Delays;
}

export interface Counts {
  readonly blocks: readonly CountedBlock[];
  /** Over all the blocks that count. */
  readonly sensors: readonly Omit<SensorRecord, "recovered">[];
  readonly restartCount: number;
}

/** The index of the first block that ends after this time. */
function firstAfter(blocks: readonly Block[], timeUs: number): number {
  let [low, high] = [0, blocks.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (blocks[middle].toUs > timeUs) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Puts each message, come or lost, into the block in which it was sent. */
export function countMessages(record: ExperimentRecord, { sensors }: Arrivals): Counts {
  const { design } = record;
  const blocks = record.blocks.flatMap((block, index): CountedBlock[] => {
    const place = { arm: design.blocks[index].arm, set: Math.floor(index / design.arms.length) };
    return block.leftOut
      ? []
      : [{ ...block, ...place, direct: 0, recovered: 0, lost: 0, delays: new Delays() }];
  });
  const timings = design.arms.map(
    (arm) => new RecoveryTiming(new SlotPlan({ ...design.network.settings, ...arm })),
  );
  const restarts = record.restarts.filter(({ latestUs }) => latestUs > blocks[0]?.fromUs);
  const durationS = sum(blocks.map(({ fromUs, toUs }) => toUs - fromUs)) / 1e6;
  let restartCount = 0;
  const records = [...sensors].map(([id, sensor]) => {
    let [sent, direct] = [0, 0];
    for (const { sentUs, errorUs, delayUs } of sensor.arrivals) {
      const block = blocks[firstAfter(blocks, sentUs)];
      if (!block || sentUs < block.fromUs) continue;
      sent++;
      if (delayUs === undefined) {
        direct++;
        block.direct++;
      } else if (delayUs - errorUs > timings[block.arm].limitUs) block.lost++;
      else {
        block.recovered++;
        timings[block.arm].addTo(block.delays, delayUs - errorUs, delayUs + errorUs);
      }
    }
    const found = sensor.gaps(restarts.filter((restart) => restart.sensor === id));
    restartCount += found.restartCount;
    for (const { fromUs, toUs, count } of found.gaps) {
      for (let index = firstAfter(blocks, fromUs); blocks[index]?.fromUs <= toUs; index++) {
        const block = blocks[index];
        const share =
          toUs > fromUs ? (Math.min(toUs, block.toUs) - Math.max(fromUs, block.fromUs)) / (toUs - fromUs) : 1;
        block.lost += share * count;
        sent += share * count;
      }
    }
    return { id, sent: Math.round(sent), direct, durationS, marginDb: sensor.levels.marginDb };
  });
  return {
    blocks,
    sensors: records.filter(({ sent }) => sent > 0).sort((a, b) => a.id - b.id),
    restartCount,
  };
}
