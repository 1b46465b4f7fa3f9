import type { Summand } from "../../shared/frames/framing.js";
import { Alarm } from "../alarm.js";
import type { NodeParts } from "../role.js";
import type { Code, RelaySchedule } from "./code.js";
import { keepsToSlots, sendAtOnce, sendInSlot, slotLeadUs } from "./send-in-slot.js";

/**
 * Listens until it hears a message, and sends in the next slot that is its own. In owned slots that serves
 * the window protocols too, since their windows are the sensors' slots between two turns.
 */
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
    if (plan.owned && plan.settings.protocol === "cooperative") {
      const block = plan.owned.blockOf(
        Math.floor((timebase.nowUs() - plan.sensorAirtimeUs / 2) / plan.slotUs),
      );
      if ((block + settings.id) % 2 !== 0) return;
    }
    const isWaiting = this.#code.hasNews;
    this.#code.add(message);
    if (isWaiting) return;
    if (!keepsToSlots(this.#parts)) return sendAtOnce(this.#parts, this.#code.flush());
    let slot = plan.nextTurn(settings.id, plan.firstSlotFrom(timebase.nowUs()));
    while (sync.isBeaconTime(slot * plan.slotUs, plan.slotUs)) slot = plan.nextTurn(settings.id, slot + 1);
    // A beacon may step network time before then.
    const startUs = timebase.toLocalUs(slot * plan.slotUs);
    this.#alarm.set(startUs - slotLeadUs(this.#parts), () =>
      sendInSlot(this.#parts, this.#code.flush(), startUs),
    );
  }

  stop(): void {
    this.#alarm.clear();
  }
}
