import type { TimedMessage } from "../../../gateway/store/reader.js";
import { modulo, type SlotPlan } from "../../../shared/slot-plan.js";
import { Levels } from "../../planner/measure.js";
import { sum } from "../../simulator/intervals.js";
import type { Restart } from "./record.js";

/** With fewer neighbours than this, a sensor is taken to keep the network's interval. */
const MIN_PACE_STEPS = 30;

/** A message that arrived, by network time. */
export interface Arrival {
  /** The counter, or in paper framing the sequence number with its wraps put back. */
  readonly number: number;
  readonly sentUs: number;
  readonly errorUs: number;
  /** From `sentUs` to its recovery. Absent if it came directly. */
  readonly delayUs: number | undefined;
}

/** Messages that never came, sent some time between two that did. */
export interface Gap {
  readonly fromUs: number;
  readonly toUs: number;
  readonly count: number;
}

/** One sensor's messages, and what their numbers show of the others. */
export class SensorArrivals {
  readonly arrivals: Arrival[] = [];
  readonly levels: Levels;
  readonly #plan: SlotPlan;
  #newest: Arrival | undefined;

  constructor(plan: SlotPlan) {
    this.#plan = plan;
    this.levels = new Levels(plan.settings.sensorSf, plan.settings.bandwidthHz);
  }

  add({ message, earliestUs, latestUs }: Omit<TimedMessage, "rowId" | "legend">): void {
    const sentUs = (earliestUs + latestUs) / 2;
    const arrival = {
      number: message.counter ?? this.#unwrap(message.seq, sentUs),
      sentUs,
      errorUs: (latestUs - earliestUs) / 2,
      delayUs: message.via === "direct" ? undefined : 1000 * (message.receivedAtMs - message.sentAtMs),
    };
    this.arrivals.push(arrival);
    this.levels.add(message);
    if (sentUs > (this.#newest?.sentUs ?? -Infinity)) this.#newest = arrival;
  }

  /**
   * The gaps in the numbers. A restart skips numbers that were never sent, so its gap is none. It shows in a
   * health report, or as a gap that does not fit the time that it took.
   */
  gaps(restarts: readonly Restart[]): { gaps: Gap[]; restartCount: number } {
    const arrivals = this.arrivals.sort((a, b) => a.number - b.number);
    const steps = arrivals.slice(1).map(({ number, sentUs, errorUs }, index) => {
      const before = arrivals[index];
      const [fromUs, toUs] = [Math.min(before.sentUs, sentUs), Math.max(before.sentUs, sentUs)];
      return { fromUs, toUs, count: number - before.number - 1, errorUs: errorUs + before.errorUs };
    });
    const whole = steps.filter(({ count }) => count === 0);
    const paceUs =
      whole.length < MIN_PACE_STEPS
        ? this.#plan.settings.intervalS * 1e6
        : sum(whole.map(({ fromUs, toUs }) => toUs - fromUs)) / whole.length;
    const all = steps.filter(({ count }) => count > 0);
    const skips = new Set(
      all.filter(
        ({ fromUs, toUs, count, errorUs }) => !fits(count, (toUs - fromUs) / paceUs, errorUs / paceUs),
      ),
    );
    for (const { earliestUs, latestUs } of restarts) {
      const near = all.filter(({ fromUs, toUs }) => toUs >= earliestUs && fromUs <= latestUs);
      if (near.length > 0) skips.add(near.reduce((a, b) => (b.count > a.count ? b : a)));
    }
    return { gaps: all.filter((gap) => !skips.has(gap)), restartCount: skips.size };
  }

  /** Of the numbers with these low bits, the one nearest to what the time suggests. */
  #unwrap(seq: number, sentUs: number): number {
    const { framing, settings } = this.#plan;
    if (!this.#newest) return seq;
    const expected =
      this.#newest.number + Math.round((sentUs - this.#newest.sentUs) / (settings.intervalS * 1e6));
    const half = framing.seqCount / 2;
    return expected + modulo(seq - expected + half, framing.seqCount) - half;
  }
}

/**
 * Whether a sensor that was running would send this many. The count is Poisson at worst, so it gets five
 * standard deviations and a short run of bad luck, and a tenth more for the pace's own error.
 */
function fits(count: number, expected: number, error: number): boolean {
  return Math.abs(count - expected) <= error + expected / 10 + 5 * Math.sqrt(expected) + 4;
}

/** Every sensor's arrivals. */
export class Arrivals {
  readonly sensors = new Map<number, SensorArrivals>();
  readonly #plan: SlotPlan;

  constructor(plan: SlotPlan) {
    this.#plan = plan;
  }

  add(timed: Parameters<SensorArrivals["add"]>[0]): void {
    const { sensor } = timed.message;
    if (!this.sensors.has(sensor)) this.sensors.set(sensor, new SensorArrivals(this.#plan));
    this.sensors.get(sensor)?.add(timed);
  }
}
