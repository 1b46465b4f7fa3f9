import { MAX_BUILD_STRETCH, TURN_START_SLOTS } from "../../shared/slot-plan.js";
import { Alarm } from "../alarm.js";
import type { NodeParts } from "../role.js";
import type { Build, Outgoing } from "./draft.js";

/** Without slots, a frame waits this many of them for a reception to end. */
const PATIENCE_SLOTS = 2;

/** Builds a sliding relay's frames in small steps while the radio listens, and sends each in its next turn. */
export class Turns {
  /** How long before its turn a frame is begun. It grows if this board proves slower than the plan allows for. */
  buildSlots: number;
  readonly #parts: NodeParts;
  readonly #alarm: Alarm;
  #onDone: () => void = () => undefined;

  constructor(parts: NodeParts) {
    this.buildSlots = parts.sync.plan.buildSlots;
    this.#parts = parts;
    this.#alarm = new Alarm(parts.ports.clock);
  }

  /** `onDone` follows whether or not the frame went out. Its ages would be wrong later, so a late one is dropped. */
  send(build: Build, onDone: () => void): void {
    const { sync, transceiver, ports } = this.#parts;
    const { plan, timebase } = sync;
    const alarm = this.#alarm;
    this.#onDone = onDone;
    if (!(plan.isScheduled ? sync.isSlotted : sync.isSynchronised)) {
      const latestUs = ports.clock.nowUs() + (this.buildSlots + PATIENCE_SLOTS + 1) * plan.slotUs;
      return alarm.run(build(latestUs), (outgoing) =>
        transceiver.afterReception(alarm, ports.clock.nowUs() + PATIENCE_SLOTS * plan.slotUs, () =>
          this.#transmit(outgoing, ports.clock.nowUs(), latestUs),
        ),
      );
    }
    const turn = this.#nextTurn(plan.firstSlotFrom(timebase.nowUs()) + this.buildSlots);
    const startUs = timebase.toLocalUs(plan.frameStartUs(turn));
    const latestUs = plan.isScheduled ? startUs : startUs + TURN_START_SLOTS * plan.slotUs;
    alarm.set(timebase.toLocalUs((turn - this.buildSlots) * plan.slotUs), () =>
      alarm.run(build(latestUs), (outgoing) => {
        if (plan.isScheduled) this.#transmit(outgoing, startUs, latestUs);
        else this.#awaitIdleSlot(outgoing, turn, turn, latestUs);
      }),
    );
  }

  stop(): void {
    this.#alarm.clear();
    // A frame may be on the air, and its end must start nothing new.
    this.#onDone = () => undefined;
  }

  #nextTurn(fromSlot: number): number {
    const { sync, settings } = this.#parts;
    const { plan } = sync;
    const hasTurns = plan.isScheduled || plan.settings.relayCount > 1;
    // In a round the board must be free for beacons. Owned slots keep the turn itself clear of it.
    const busyUs = (this.buildSlots + (plan.isScheduled ? 0 : plan.turnSlots)) * plan.slotUs;
    const lastSlot = fromSlot + plan.roundPeriodUs / plan.slotUs;
    for (let slot = fromSlot; ; slot++) {
      if (hasTurns) slot = plan.nextTurn(settings.id, slot);
      if (slot > lastSlot || !sync.isBeaconTime((slot - this.buildSlots) * plan.slotUs, busyUs)) return slot;
    }
  }

  /** A slot with no preamble at its start is empty, so being deaf for the rest of it costs nothing. */
  #awaitIdleSlot(outgoing: Outgoing, turn: number, slot: number, latestUs: number): void {
    const { sync, transceiver, ports } = this.#parts;
    const { plan, timebase } = sync;
    const decideUs = timebase.toLocalUs(slot * plan.slotUs + plan.settings.guardUs + plan.detectionUs);
    // Network time may have stepped back, and then the frame is dropped rather than held.
    this.#alarm.set(Math.min(decideUs, latestUs + plan.slotUs), () => {
      const currentSlot = Math.floor(timebase.nowUs() / plan.slotUs);
      if (currentSlot < turn + TURN_START_SLOTS - 1 && currentSlot >= turn && transceiver.isReceiving())
        this.#awaitIdleSlot(outgoing, turn, currentSlot + 1, latestUs);
      else this.#transmit(outgoing, ports.clock.nowUs(), latestUs);
    });
  }

  #transmit({ frame, onSent }: Outgoing, startUs: number, latestUs: number): void {
    const { transceiver, sync, ports } = this.#parts;
    const { plan } = sync;
    const rest = (): void => this.#alarm.set(ports.clock.nowUs() + plan.slotUs, () => this.#onDone());
    if (!frame) {
      onSent();
      return rest();
    }
    transceiver.send(transceiver.relayLink, frame, startUs, latestUs - startUs, (result) => {
      if (result === "tooLate")
        this.buildSlots = Math.min(2 * this.buildSlots, MAX_BUILD_STRETCH * plan.buildSlots);
      else if (result !== "radioBusy") onSent();
      rest();
    });
  }
}
