import { COUNTS_PER_GENERATION } from "../../shared/settings.js";
import type { Storage } from "../ports.js";
import type { Keeper } from "../sleep/keeper.js";
import { HighWaterMark } from "./high-water-mark.js";

const RECORD_NAME = "counter";

/** The newest generation in which this board has sent anything. */
export function usedGeneration(storage: Storage): number {
  return Math.floor(new HighWaterMark(storage, RECORD_NAME, 0).value / COUNTS_PER_GENERATION);
}

/** Numbers a node's frames, and never gives the same number twice. */
export class FrameCounter {
  readonly #mark: HighWaterMark;
  readonly #maxSkip: number;
  #takenSinceBoot = 0;

  constructor(storage: Storage, generation: number, seqCount: number) {
    this.#mark = new HighWaterMark(storage, RECORD_NAME, generation);
    this.#maxSkip = Math.min(256, seqCount / 4);
  }

  get next(): number {
    return this.#mark.value;
  }

  take(): number {
    const counter = this.#mark.value;
    // A reboot skips no more numbers than were used since the last one, so a boot loop cannot race
    // through the short sequence numbers and meet a recent name again.
    this.#mark.raiseTo(counter + 1, Math.min(this.#takenSinceBoot, this.#maxSkip - 1));
    this.#takenSinceBoot++;
    return counter;
  }

  retain(keep: Keeper): void {
    this.#mark.retain(keep);
    this.#takenSinceBoot = keep.number(this.#takenSinceBoot);
  }
}
