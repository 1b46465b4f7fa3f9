import type { Summand } from "../../shared/frames/framing.js";
import { TURN_START_SLOTS } from "../../shared/slot-plan.js";
import { Alarm } from "../alarm.js";
import type { NodeParts } from "../role.js";
import type { RelaySchedule } from "./code.js";
import { sendAtOnce } from "./send-in-slot.js";
import type { SlidingCode } from "./sliding-code.js";

/** The frame is built this long before its turn, while the radio goes on listening. */
const BUILD_SLOTS = 2;
/** Without network time, relays that hear the same sensors send up to this share of the delay early. */
const UNSYNCHRONISED_SPREAD = 0.2;

/** Listens until the batch is full or its first message has waited long enough, then sends when the air is idle. */
export class SlidingSchedule implements RelaySchedule {
  readonly #parts: NodeParts;
  readonly #code: SlidingCode;
  readonly #alarm: Alarm;
  #state: "empty" | "collecting" | "due" = "empty";
  #batchStartUs = 0;

  constructor(parts: NodeParts, code: SlidingCode) {
    this.#parts = parts;
    this.#code = code;
    this.#alarm = new Alarm(parts.ports.clock);
    parts.transceiver.setListening(true);
  }

  hear(message: Summand): void {
    if (!this.#code.hasNews) this.#batchStartUs = this.#parts.ports.clock.nowUs();
    this.#code.add(message);
    this.#review();
  }

  stop(): void {
    this.#alarm.clear();
  }

  #review(): void {
    if (this.#state === "due" || !this.#code.hasNews) return;
    if (this.#code.isFull) return this.#awaitTurn();
    if (this.#state === "collecting") return;
    this.#state = "collecting";
    this.#alarm.set(this.#dueUs(), () => this.#awaitTurn());
  }

  /** The last moment to start waiting for a turn, if the frame is to leave within the longest delay. */
  #dueUs(): number {
    const { sync, ports } = this.#parts;
    const { slotUs, cycleSlots, settings, roundUs } = sync.plan;
    const delayUs = settings.maxDelayS * 1e6;
    const sharesAir = settings.relayCount > 1 || sync.plan.isScheduled;
    let waitUs = (BUILD_SLOTS + TURN_START_SLOTS) * slotUs;
    if (sharesAir)
      waitUs += sync.isSynchronised ? cycleSlots * slotUs : ports.random() * UNSYNCHRONISED_SPREAD * delayUs;
    const dueUs = this.#batchStartUs + delayUs - waitUs;
    const busyUs = waitUs + sync.plan.turnSlots * slotUs;
    return sync.isBeaconTime(sync.timebase.toNetworkUs(dueUs), busyUs) ? dueUs - busyUs - roundUs : dueUs;
  }

  #awaitTurn(): void {
    const { sync, transceiver, ports } = this.#parts;
    const { plan, timebase } = sync;
    this.#state = "due";
    if (plan.isScheduled && sync.isSlotted) {
      const turn = plan.nextTurn(this.#parts.settings.id, plan.firstSlotFrom(timebase.nowUs()) + BUILD_SLOTS);
      const startUs = timebase.toLocalUs(plan.frameStartUs(turn));
      return this.#alarm.set(startUs - plan.slotUs, () => {
        const frames = this.#code.flush();
        this.#alarm.set(startUs - plan.frameOffsetUs, () => this.#send(frames));
      });
    }
    if (!sync.isSynchronised) {
      const frames = this.#code.flush();
      return transceiver.afterReception(this.#alarm, ports.clock.nowUs() + 2 * plan.slotUs, () =>
        this.#send(frames),
      );
    }
    const turn = this.#nextTurn(plan.firstSlotFrom(timebase.nowUs()) + BUILD_SLOTS);
    const buildUs = timebase.toLocalUs((turn - BUILD_SLOTS) * plan.slotUs);
    this.#alarm.set(buildUs, () => this.#awaitIdleSlot(this.#code.flush(), turn, turn));
  }

  #nextTurn(fromSlot: number): number {
    const { sync, settings } = this.#parts;
    const { plan } = sync;
    // Building blocks the board, which would give a beacon a late timestamp.
    const busyUs = (BUILD_SLOTS + plan.turnSlots) * plan.slotUs;
    for (let slot = fromSlot; ; slot++) {
      if (plan.settings.relayCount > 1) slot = plan.nextTurn(settings.id, slot);
      if (!sync.isBeaconTime((slot - BUILD_SLOTS) * plan.slotUs, busyUs)) return slot;
    }
  }

  /** A slot with no preamble at its start is empty, so being deaf for the rest of it costs nothing. */
  #awaitIdleSlot(frames: readonly Uint8Array[], turn: number, slot: number): void {
    const { sync, transceiver } = this.#parts;
    const { plan, timebase } = sync;
    const { guardUs } = plan.settings;
    const decideUs = timebase.toLocalUs(slot * plan.slotUs + guardUs + plan.detectionUs);
    this.#alarm.set(decideUs, () => {
      const currentSlot = Math.floor(timebase.nowUs() / plan.slotUs);
      const chancesLeft = turn + TURN_START_SLOTS - 1 - currentSlot;
      if (chancesLeft < 0 || currentSlot < turn) {
        // Building took too long, or network time stepped.
        const nextTurn = this.#nextTurn(currentSlot + 1);
        return this.#awaitIdleSlot(frames, nextTurn, nextTurn);
      }
      if (chancesLeft > 0 && transceiver.isReceiving()) this.#awaitIdleSlot(frames, turn, currentSlot + 1);
      else this.#send(frames);
    });
  }

  #send(frames: readonly Uint8Array[]): void {
    const { ports, sync } = this.#parts;
    sendAtOnce(this.#parts, frames);
    const frameUs = sync.plan.relayFrameUs(frames[0]?.length ?? 0);
    this.#alarm.set(ports.clock.nowUs() + frameUs + sync.plan.slotUs, () => {
      this.#state = "empty";
      this.#review();
    });
  }
}
