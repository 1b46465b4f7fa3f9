import { KIND, type Envelope } from "../../shared/frames/envelope.js";
import type { Summand } from "../../shared/frames/framing.js";
import { reportBytes } from "../../shared/frames/health.js";
import { TURN_START_SLOTS } from "../../shared/slot-plan.js";
import { Alarm } from "../alarm.js";
import type { NodeParts } from "../role.js";
import type { RelaySchedule } from "./code.js";
import type { Build } from "./draft.js";
import type { SlidingCode } from "./sliding-code.js";
import { Turns } from "./turns.js";

/** Without network time, relays that hear the same sensors send up to this share of the delay early. */
const UNSYNCHRONISED_SPREAD = 0.2;

/** Sends a batch when it is full or its first message has waited long enough, and repairs in the time between. */
export class SlidingSchedule implements RelaySchedule {
  readonly #parts: NodeParts;
  readonly #code: SlidingCode;
  readonly #turns: Turns;
  readonly #alarm: Alarm;
  readonly #receiptAlarm: Alarm;
  #isBusy = false;
  #deadline = { batchStartUs: NaN, dueUs: Infinity };
  #alarmUs = Infinity;
  /** A blocked sensor's health report, which the gateway has not heard either. */
  #report: Uint8Array | undefined;
  #nextReportUs = 0;

  constructor(parts: NodeParts, code: SlidingCode) {
    this.#parts = parts;
    this.#code = code;
    this.#turns = new Turns(parts);
    this.#alarm = new Alarm(parts.ports.clock);
    this.#receiptAlarm = new Alarm(parts.ports.clock);
    parts.transceiver.setListening(true);
    this.#review();
  }

  hear(message: Summand): void {
    this.#code.add(message);
    this.#review();
  }

  overhear({ kind, source, content }: Envelope, frame: Uint8Array): void {
    const { ports, sync } = this.#parts;
    if (kind === KIND.receipt)
      return this.#receiptAlarm.run(this.#code.takeReceipt(frame), () => this.#review());
    const isReport = kind === KIND.sensorReport && frame.length === reportBytes(sync.plan.framing, "sensor");
    // A relay cannot check a report, so it passes on no more than one a round.
    if (!isReport || ports.clock.nowUs() < this.#nextReportUs) return;
    if (!this.#code.receipts.isBlocked((content[0] << 8) | source)) return;
    this.#report = frame;
    this.#nextReportUs = ports.clock.nowUs() + sync.plan.roundPeriodUs / 2;
    this.#review();
  }

  stop(): void {
    this.#alarm.clear();
    this.#receiptAlarm.clear();
    this.#turns.stop();
  }

  #review(): void {
    if (this.#isBusy) return;
    const { ports, sync } = this.#parts;
    const { buildSlots, cycleSlots, slotUs } = sync.plan;
    const code = this.#code;
    const liveUs = this.#liveUs();
    const repairUs = this.#report ? 0 : code.repairs.dueUs;
    // Read last: a board's clock moves on between two readings, and what is due now would stay ahead of it.
    const nowUs = ports.clock.nowUs();
    if (liveUs <= nowUs) return this.#send((startUs) => code.build(startUs));
    const otherUs = Math.max(nowUs, repairUs);
    // Live traffic comes first, so nothing else starts that would still be under way when it is due.
    const hasTime = otherUs + (buildSlots + cycleSlots) * slotUs < liveUs;
    if (hasTime && otherUs === nowUs)
      return this.#send(this.#report ? this.#passOn(this.#report) : (startUs) => code.repairs.build(startUs));
    const dueUs = hasTime ? otherUs : liveUs;
    if (dueUs === this.#alarmUs || dueUs === Infinity) return;
    this.#alarm.set((this.#alarmUs = dueUs), () => {
      this.#alarmUs = Infinity;
      this.#review();
    });
  }

  #send(build: Build): void {
    this.#isBusy = true;
    this.#turns.send(build, () => {
      this.#isBusy = false;
      this.#review();
    });
  }

  #passOn(frame: Uint8Array): Build {
    const onSent = (): void => (this.#report = undefined);
    return function* () {
      yield;
      return { frame, onSent };
    };
  }

  #liveUs(): number {
    const code = this.#code;
    const { batchStartUs } = code;
    if (batchStartUs === undefined) return Infinity;
    if (code.isFull) return code.lawfulUs;
    if (batchStartUs !== this.#deadline.batchStartUs)
      this.#deadline = { batchStartUs, dueUs: this.#dueUs(batchStartUs) };
    return Math.max(this.#deadline.dueUs, code.lawfulUs);
  }

  /** The last moment to start waiting for a turn, if the frame is to leave within the longest delay. */
  #dueUs(batchStartUs: number): number {
    const {
      sync,
      ports,
      settings: { id },
    } = this.#parts;
    const { plan, timebase } = sync;
    const { slotUs, cycleSlots, settings, roundUs } = plan;
    const delayUs = settings.maxDelayS * 1e6;
    if (plan.isScheduled && sync.isSlotted) {
      const lastSlot = plan.firstSlotFrom(timebase.toNetworkUs(batchStartUs + delayUs)) - 1;
      // The turns on either side of a round lie furthest apart.
      let turn = plan.nextTurn(id, lastSlot - 2 * cycleSlots - Math.ceil(roundUs / slotUs) - 2);
      for (let next = turn; next <= lastSlot; next = plan.nextTurn(id, next + 1)) turn = next;
      return timebase.toLocalUs((turn - this.#turns.buildSlots - 1) * slotUs);
    }
    let waitUs = (this.#turns.buildSlots + TURN_START_SLOTS) * slotUs;
    if (settings.relayCount > 1)
      waitUs += sync.isSynchronised ? cycleSlots * slotUs : ports.random() * UNSYNCHRONISED_SPREAD * delayUs;
    const dueUs = Math.round(batchStartUs + delayUs - waitUs);
    const busyUs = waitUs + plan.turnSlots * slotUs;
    return sync.isBeaconTime(timebase.toNetworkUs(dueUs), busyUs) ? dueUs - busyUs - roundUs : dueUs;
  }
}
