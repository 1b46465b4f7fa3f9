import { lossToProvideFor } from "../../shared/codes/sliding-size.js";
import { ENVELOPE_COUNTER_BITS } from "../../shared/frames/envelope.js";
import { modulo } from "../../shared/slot-plan.js";

/** The estimates fade over about this many names and frames. */
const MEMORY_NAMES = 2000;
const MEMORY_FRAMES = 100;
/** Each message is named in several frames, so names overstate the evidence by about this much. */
export const NAMES_PER_MESSAGE = 3;
const MIN_NAMES = 30;
/** A longer gap in a relay's counter is more likely a reboot than lost frames. */
const MAX_LOST_FRAMES = 4;

interface Tally {
  named: number;
  missed: number;
  frames: number;
  lostFrames: number;
  counter: number;
}

/** Measures, for each sliding relay, the loss that its sums have to make up for. */
export class RelayLosses {
  readonly #tallies = new Map<number, Tally>();

  record(relay: number, counter: number, named: number, missed: number): void {
    const last = this.#tallies.get(relay);
    const gap = last ? framesBetween(last, counter) : 0;
    const lostFrames = gap <= MAX_LOST_FRAMES ? gap : 0;
    const nameFade = Math.exp(-named / MEMORY_NAMES);
    const frameFade = Math.exp(-(1 + lostFrames) / MEMORY_FRAMES);
    this.#tallies.set(relay, {
      named: (last?.named ?? 0) * nameFade + named,
      missed: (last?.missed ?? 0) * nameFade + missed,
      frames: (last?.frames ?? 0) * frameFade + 1 + lostFrames,
      lostFrames: (last?.lostFrames ?? 0) * frameFade + lostFrames,
      counter,
    });
  }

  /** One standard error above the measured loss, since too few sums cost more than too many. */
  lossFor(relay: number): number | undefined {
    const tally = this.#tallies.get(relay);
    if (!tally || tally.named < MIN_NAMES) return undefined;
    const loss = tally.missed / tally.named;
    const standardError = Math.sqrt((NAMES_PER_MESSAGE * (tally.missed + 1) * (1 - loss)) / tally.named ** 2);
    return lossToProvideFor(loss + standardError, tally.lostFrames / tally.frames);
  }
}

function framesBetween(tally: Tally, counter: number): number {
  return modulo(counter - tally.counter - 1, 1 << ENVELOPE_COUNTER_BITS);
}
