import type { Summand } from "../../shared/frames/framing.js";
import { Alarm } from "../alarm.js";
import type { NodeParts } from "../role.js";
import type { Code, RelaySchedule } from "./code.js";
import { keepsToSlots, sendAtOnce, sendInSlot, slotLeadUs } from "./send-in-slot.js";

/**
 * The paper's cycle: a receive window, one transmit slot and, for a cooperative relay, a sleep window.
 * Its phase comes from network time, so a pair is interleaved without a word between them.
 */
export class WindowSchedule implements RelaySchedule {
  readonly #parts: NodeParts;
  readonly #code: Code;
  readonly #alarm: Alarm;
  #isCollecting = false;

  constructor(parts: NodeParts, code: Code) {
    this.#parts = parts;
    this.#code = code;
    this.#alarm = new Alarm(parts.ports.clock);
    this.#onSlot();
  }

  hear(message: Summand): void {
    if (this.#isCollecting) this.#code.add(message);
  }

  stop(): void {
    this.#alarm.clear();
  }

  readonly #onSlot = (): void => {
    const { plan, timebase } = this.#parts.sync;
    this.#enter(Math.floor((timebase.nowUs() + slotLeadUs(this.#parts)) / plan.slotUs));
  };

  #enter(slot: number): void {
    const { sync, settings, transceiver, ports } = this.#parts;
    const turn = sync.plan.nextTurn(settings.id, slot);
    const windowStart = turn - sync.plan.settings.receiveWindow;
    if (slot < windowStart) return this.#rest(slot, windowStart);
    if (slot < turn || sync.isBeaconTime(slot * sync.plan.slotUs, sync.plan.slotUs)) {
      this.#isCollecting = true;
      transceiver.setListening(true);
      return this.#awaitSlot(Math.max(turn, slot + 1));
    }
    if (keepsToSlots(this.#parts)) {
      if (this.#code.hasNews) sendInSlot(this.#parts, this.#code.flush(), this.#startUs(slot));
      return this.#rest(slot, slot + 1);
    }
    // Without slots the window may end in the middle of a frame, which is worth finishing.
    transceiver.afterReception(this.#alarm, ports.clock.nowUs() + sync.plan.sensorAirtimeUs, () => {
      if (this.#code.hasNews) sendAtOnce(this.#parts, this.#code.flush());
      if (sync.plan.settings.protocol === "cooperative") this.#rest(slot, slot + 1);
      else this.#awaitSlot(slot + 1);
    });
  }

  /** Sleeps, unless there may be a beacon to hear. */
  #rest(fromSlot: number, untilSlot: number): void {
    const { sync, transceiver, ports } = this.#parts;
    const { slotUs, settings } = sync.plan;
    const hasSource = settings.beaconPeriodS > 0 || (settings.protocol === "cooperative" && !sync.leadsPair);
    const isSearching = hasSource && !(settings.beaconPeriodS > 0 ? sync.isSynchronised : sync.isInStep);
    this.#isCollecting = false;
    transceiver.setListening(
      isSearching || sync.isBeaconTime(fromSlot * slotUs, (untilSlot - fromSlot) * slotUs),
    );
    const { wakeUs } = ports.radio;
    if (!wakeUs) return this.#awaitSlot(untilSlot);
    // A chip that is slow to wake would miss the start of the window's first frame.
    this.#alarm.set(this.#startUs(untilSlot) - wakeUs, () => {
      transceiver.setListening(true);
      this.#awaitSlot(untilSlot);
    });
  }

  #awaitSlot(slot: number): void {
    this.#alarm.set(this.#startUs(slot) - slotLeadUs(this.#parts), this.#onSlot);
  }

  /** By the board's clock. Network time may have stepped back since the slot was chosen, so the wait has a limit. */
  #startUs(slot: number): number {
    const { sync, ports } = this.#parts;
    const { slotUs, cycleSlots } = sync.plan;
    return Math.min(sync.timebase.toLocalUs(slot * slotUs), ports.clock.nowUs() + 2 * cycleSlots * slotUs);
  }
}
