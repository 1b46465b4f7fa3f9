import { MAX_BUILD_STRETCH, TURN_START_SLOTS, type SlotPlan } from "../../../shared/slot-plan.js";
import type { Delays } from "../../simulator/delays.js";
import { liveRecoveryUs } from "../../simulator/simulate.js";
import { hasWindow } from "./arms.js";

/** What the gateway can tell of one arm's recoveries, whose delays it knows only within a range. */
export class RecoveryTiming {
  /** What comes later than this is another arm's repair. */
  readonly limitUs: number;
  /** How far all the delays together may be off. */
  readonly slackUs: number;
  /** A frame of the paper's protocols tells no times, but each slot of the relay's window is as likely as any other. */
  readonly #choicesUs: readonly number[];

  constructor(plan: SlotPlan) {
    const { protocol, receiveWindow, relayCount } = plan.settings;
    const { slotUs, buildSlots, framing } = plan;
    if (protocol === "sliding") {
      this.limitUs = Infinity;
      // The ranges allow for the slowest build of a frame.
      this.slackUs = (MAX_BUILD_STRETCH * buildSlots + TURN_START_SLOTS) * slotUs;
      this.#choicesUs = [];
      return;
    }
    this.limitUs = protocol === "none" ? -Infinity : liveRecoveryUs(plan);
    this.slackUs = slotUs / 2;
    const frameUs = plan.relayFrameUs(framing.sensorFrameBytes);
    // Relays that forward at once take the slots by turns.
    const length = hasWindow(protocol) ? receiveWindow : relayCount;
    this.#choicesUs = Array.from({ length }, (_, slot) => (slot + 1) * slotUs + frameUs);
  }

  addTo(delays: Delays, shortestUs: number, longestUs: number): void {
    if (this.#choicesUs.length === 0) return delays.add(shortestUs, longestUs);
    const fitting = this.#choicesUs.filter((delayUs) => delayUs >= shortestUs && delayUs <= longestUs);
    // None fits a sum that had to wait for another.
    delays.addOneOf(fitting.length > 0 ? fitting : [shortestUs]);
  }
}
