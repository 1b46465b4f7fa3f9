import type { Summand } from "../../shared/frames/framing.js";
import { Alarm } from "../alarm.js";
import type { NodeParts } from "../role.js";
import type { Code, RelaySchedule } from "./code.js";
import { keepsToSlots, sendAtOnce, sendInSlot } from "./send-in-slot.js";

/** Listens until it hears a message, and sends it in the next slot that is its own. */
export class ImmediateSchedule implements RelaySchedule {
  readonly #parts: NodeParts;
  readonly #code: Code;
  readonly #alarm: Alarm;

  constructor(parts: NodeParts, code: Code) {
    this.#parts = parts;
    this.#code = code;
    this.#alarm = new Alarm(parts.ports.clock);
    parts.transceiver.setListening(true);
  }

  hear(message: Summand): void {
    const { sync, settings } = this.#parts;
    const { plan, timebase } = sync;
    const isWaiting = this.#code.hasNews;
    this.#code.add(message);
    if (isWaiting) return;
    if (!keepsToSlots(this.#parts)) return sendAtOnce(this.#parts, this.#code.flush());
    let slot = plan.nextTurn(settings.id, plan.firstSlotFrom(timebase.nowUs()));
    while (sync.isBeaconTime(slot * plan.slotUs, plan.slotUs)) slot += plan.cycleSlots;
    this.#alarm.set(timebase.toLocalUs(slot * plan.slotUs), () =>
      sendInSlot(this.#parts, this.#code.flush(), slot),
    );
  }

  stop(): void {
    this.#alarm.clear();
  }
}
