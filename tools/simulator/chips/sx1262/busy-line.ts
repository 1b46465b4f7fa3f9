import type { VirtualTime } from "../../virtual-time.js";

/** About what one read of a pin costs JavaScript on an ESP32. */
const READ_US = 20;

/**
 * The SX1262's BUSY pin. Virtual time stands still while a driver waits for it in a loop, so each read
 * moves the chip's own time on, and whatever the chip does next starts that much later.
 */
export class BusyLine {
  /** How long drivers have spent in such loops. */
  waitedUs = 0;
  readonly #time: VirtualTime;
  #aheadToUs = 0;
  #fallsAtUs = 0;

  constructor(time: VirtualTime) {
    this.#time = time;
  }

  get nowUs(): number {
    return Math.max(this.#time.nowUs, this.#aheadToUs);
  }

  get isHigh(): boolean {
    return this.nowUs < this.#fallsAtUs;
  }

  /** Returns when it will fall. */
  raiseFor(durationUs: number): number {
    return (this.#fallsAtUs = this.nowUs + durationUs);
  }

  read(): boolean {
    if (!this.isHigh) return false;
    this.#aheadToUs = this.nowUs + READ_US;
    this.waitedUs += READ_US;
    return true;
  }
}
