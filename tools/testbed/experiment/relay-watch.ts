import type { HeardFrame } from "../../../gateway/receiver/message.js";
import { ENVELOPE_COUNTER_BITS } from "../../../shared/frames/envelope.js";
import type { Protocol } from "../../../shared/settings.js";
import { modulo, type SlotPlan } from "../../../shared/slot-plan.js";
import { Levels } from "../../planner/measure.js";
import { sum } from "../../simulator/intervals.js";
import { isSameArm, type Arm } from "./arms.js";

const FRAME_KINDS: Readonly<Record<Protocol, readonly HeardFrame["kind"][]>> = {
  none: [],
  immediate: ["forward"],
  uncoded: ["forward"],
  single: ["forward", "sum"],
  cooperative: ["forward", "sum"],
  sliding: ["forward", "sliding", "repair"],
};

/** Frames of one kind: how many were heard, their airtime, and how many were sent where that can be known. */
export interface Frames {
  heard: number;
  heardUs: number;
  sent: number;
}

/** What the gateway heard of one relay in one block. */
export interface RelayTally {
  /** For how long. It ends early if the relay fell silent. */
  readonly watchedUs: number;
  /** Sums, whose counter shows the ones that were missed. */
  readonly numbered: Frames;
  /** Repeated sensor frames, which carry no counter of the relay's. */
  readonly bare: Omit<Frames, "sent">;
  readonly beacons: Frames;
  readonly marginDb?: number;
}

/** Follows one relay through one block: whether it ran the arm, and what it sent. */
export class RelayWatch {
  /** When anything of it was last heard. */
  heardUs = -Infinity;
  readonly #plan: SlotPlan;
  readonly #fromUs: number;
  readonly #levels: Levels;
  readonly #numbered = { heard: 0, heardUs: 0 };
  readonly #bare = { heard: 0, heardUs: 0 };
  readonly #beacons = { heard: 0, heardUs: 0 };
  /** Between one numbered frame and the next. */
  readonly #gaps: { missing: number; elapsedUs: number }[] = [];
  #last: { counter: number; endUs: number } | undefined;
  #beaconUs = -Infinity;
  #showedArm = false;
  #hasStrayed = false;

  /** The plan is the arm's. Before `fromUs` the relay may still be switching. */
  constructor(plan: SlotPlan, fromUs: number) {
    this.#plan = plan;
    this.#fromUs = fromUs;
    this.#levels = new Levels(plan.settings.relaySf, plan.settings.bandwidthHz);
  }

  /** A relay that repeats beacons shows its schedule in them. Any other is judged by its frames. */
  ranArm(repeatsBeacons: boolean): boolean {
    const seemsRight = this.#plan.settings.protocol === "none" || this.#bare.heard + this.#numbered.heard > 0;
    return !this.#hasStrayed && (repeatsBeacons ? this.#showedArm : seemsRight);
  }

  /** When its last sum was heard. */
  get lastSumUs(): number {
    return this.#last?.endUs ?? -Infinity;
  }

  /** For a relay that the arm lets rest. */
  get wasSilent(): boolean {
    return this.heardUs < this.#fromUs;
  }

  addBeacon(schedule: Arm, airtimeUs: number, nowUs: number): void {
    // Another forwarder's copy of the same beacon.
    if (nowUs - this.#beaconUs < this.#plan.roundPeriodUs / 2) return;
    this.#beaconUs = this.heardUs = nowUs;
    const isArm = isSameArm(schedule, this.#plan.schedule);
    if (nowUs < this.#fromUs) return void (this.#showedArm = isArm);
    this.#hasStrayed ||= !isArm;
    this.#beacons.heard++;
    this.#beacons.heardUs += airtimeUs;
  }

  addFrame(frame: HeardFrame): void {
    const { kind, counter, endUs, airtimeUs } = frame;
    const last = this.#last;
    this.heardUs = endUs;
    // A frame that comes out of order was counted as missing already.
    if (counter !== undefined && last && endUs < last.endUs) return;
    if (counter !== undefined) this.#last = { counter, endUs };
    if (endUs < this.#fromUs) return;
    this.#hasStrayed ||= !FRAME_KINDS[this.#plan.settings.protocol].includes(kind);
    this.#levels.add(frame);
    const frames = counter === undefined ? this.#bare : this.#numbered;
    frames.heard++;
    frames.heardUs += airtimeUs;
    if (counter === undefined || !last) return;
    this.#gaps.push({
      missing: modulo(counter - last.counter - 1, 1 << ENVELOPE_COUNTER_BITS),
      elapsedUs: endUs - last.endUs,
    });
  }

  tally(untilUs: number, repeatsBeacons: boolean): RelayTally {
    const { roundPeriodUs } = this.#plan;
    const endUs = repeatsBeacons
      ? Math.min(untilUs, Math.max(this.heardUs, this.#fromUs) + roundPeriodUs)
      : untilUs;
    const rounds =
      Math.floor((endUs - this.#plan.roundUs) / roundPeriodUs) -
      Math.floor((this.#fromUs - this.#plan.roundUs) / roundPeriodUs);
    return {
      watchedUs: endUs - this.#fromUs,
      numbered: { ...this.#numbered, sent: this.#numbered.heard + this.#missingCount() },
      bare: this.#bare,
      beacons: { ...this.#beacons, sent: repeatsBeacons ? Math.max(rounds, this.#beacons.heard) : 0 },
      marginDb: this.#levels.marginDb,
    };
  }

  /** A restart skips numbers too. Where a gap is far beyond the relay's pace, the pace is believed. */
  #missingCount(): number {
    const steps = this.#gaps.filter(({ missing }) => missing === 0);
    const paceUs =
      steps.length > 0 ? sum(steps.map(({ elapsedUs }) => elapsedUs)) / steps.length : this.#plan.slotUs;
    return sum(
      this.#gaps.map(({ missing, elapsedUs }) =>
        missing <= (3 * elapsedUs) / paceUs + 3 ? missing : Math.floor(elapsedUs / paceUs),
      ),
    );
  }
}
