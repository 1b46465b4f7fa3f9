import { modulo, type SlotPlan } from "../../shared/slot-plan.js";
import type { NodeParts } from "../role.js";
import { ROUND_SPREAD } from "../sensor/traffic.js";
import { combined } from "../time/timebase.js";
import type { BeaconWindows } from "./beacon-windows.js";
import type { Oscillator, SleepClock } from "./sleep-clock.js";

/** The length of the queue that follows a beacon in shared slots. A sensor is awake while it waits in it. */
const QUEUE_SLOTS = 32;

/** When a frame goes out. Both times are network time. */
export interface Appointment {
  readonly startUs: number;
  /** A round whose beacon the sensor should hear first. */
  readonly roundUs?: number;
  /** The sleep clock could not keep this slot, so the board stays awake for it. */
  readonly staysAwake?: boolean;
}

/** Whether each message can wait for a beacon round and still keep up with the readings. */
function canWaitForRounds(plan: SlotPlan): boolean {
  return plan.roundPeriodUs <= plan.settings.intervalS * 1e6;
}

/**
 * Sensors that all send just after a beacon need a slot each. Where none are owned they queue by their ids,
 * unless a relay that sends at once would be deaf to the next in the queue.
 */
function canFollowRounds(plan: SlotPlan, sensor: number): boolean {
  const { protocol } = plan.settings;
  const canQueue = sensor <= QUEUE_SLOTS && (protocol === "sliding" || protocol === "none");
  return canWaitForRounds(plan) && (plan.isScheduled || canQueue);
}

/** Whether this sleeping sensor sends in slots. */
export function keepsSlots(plan: SlotPlan, oscillator: Oscillator, sensor: number): boolean {
  const { beaconPeriodS, access } = plan.settings;
  return (
    beaconPeriodS > 0 && access !== "aloha" && (oscillator === "crystal" || canFollowRounds(plan, sensor))
  );
}

/**
 * Chooses a sleeping sensor's slots. A crystal holds the time for some minutes, so its sensor sends when a
 * message is due, and hears a beacon beforehand when it must. An RC oscillator does not, so its sensor moves
 * the message to the nearest round, and stays awake from the beacon to its slot.
 * It remembers nothing, so it gives the same answer before and after a sleep.
 */
export class Timetable {
  readonly #parts: NodeParts;
  readonly #windows: BeaconWindows;
  readonly #sleepClock: SleepClock;

  constructor(parts: NodeParts, windows: BeaconWindows, sleepClock: SleepClock) {
    this.#parts = parts;
    this.#windows = windows;
    this.#sleepClock = sleepClock;
  }

  /** Whether the sensor has beacons, and uses them to stay in its slots. */
  get isTracking(): boolean {
    const { sync, settings } = this.#parts;
    return this.#windows.isHopeful && keepsSlots(sync.plan, this.#sleepClock.oscillator, settings.id);
  }

  /** For a message that is due at one time on the board's clock, and can be ready by another. */
  message(dueLocalUs: number, readyLocalUs: number): Appointment {
    const { plan, timebase } = this.#parts.sync;
    const [dueUs, readyUs] = [timebase.toNetworkUs(dueLocalUs), timebase.toNetworkUs(readyLocalUs)];
    if (!this.isTracking) return { startUs: this.#slotFrom(Math.max(dueUs, readyUs), dueUs) };
    const queues = !plan.isScheduled && this.#sleepClock.oscillator === "rc";
    const followsRounds = queues || (plan.isScheduled && canWaitForRounds(plan) && !this.#holdsForPeriod());
    const slotFrom = (timeUs: number): number =>
      queues ? this.#placeFrom(timeUs) : this.#slotFrom(timeUs, dueUs);
    const wantedUs = followsRounds ? this.#roundBefore(dueUs + plan.roundPeriodUs / 2) : dueUs;
    const startUs = slotFrom(Math.max(wantedUs, readyUs));
    const appointment = this.#prepare(startUs, followsRounds);
    const { roundUs = -Infinity } = appointment;
    // The round before the slot has been missed, so the message waits for the next.
    if (roundUs > startUs && canWaitForRounds(plan)) return { roundUs, startUs: slotFrom(roundUs) };
    return appointment;
  }

  /** For a health report, in the sensor's own turn of the rounds. Only while it is tracking owned slots. */
  report(fromLocalUs: number): Appointment {
    const { sync, settings } = this.#parts;
    const startUs = sync.plan.nextReportUs(sync.timebase.toNetworkUs(fromLocalUs), settings);
    const appointment = this.#prepare(startUs, true);
    const { roundUs = -Infinity } = appointment;
    return roundUs > startUs ? this.report(sync.timebase.toLocalUs(roundUs)) : appointment;
  }

  #prepare(startUs: number, mayStayAwake: boolean): Appointment {
    const { plan, timebase, beacon, allowedErrorUs } = this.#parts.sync;
    // Messages that cannot wait for a beacon need one in good time, with another to spare.
    const spareUs = canWaitForRounds(plan) ? 0 : 2 * plan.roundPeriodUs;
    if (this.#windows.errorAsleepUs(timebase.toLocalUs(startUs + spareUs)) <= allowedErrorUs)
      return { startUs };
    const roundUs = this.#roundBefore(startUs);
    if (beacon?.roundS === roundUs / 1e6) return { startUs, staysAwake: mayStayAwake };
    return { startUs, roundUs: Math.max(roundUs, this.#windows.firstRoundUs()) };
  }

  /** Whether the sleep clock can carry a beacon's time to the next round. */
  #holdsForPeriod(): boolean {
    const { sync, ports } = this.#parts;
    const heardUs = combined(sync.beacon?.errorUs ?? 0, ports.clock.quality.interruptJitterUs / 2);
    return heardUs + this.#sleepClock.errorUs(sync.plan.roundPeriodUs) <= sync.allowedErrorUs;
  }

  #roundBefore(timeUs: number): number {
    const { roundPeriodUs } = this.#parts.sync.plan;
    return Math.floor(timeUs / roundPeriodUs) * roundPeriodUs;
  }

  /** The sensor's next place in the queue, which begins anew after each round. */
  #placeFrom(timeUs: number): number {
    const { sync, settings } = this.#parts;
    const { plan } = sync;
    const roundUs = this.#roundBefore(timeUs);
    const firstPlace = plan.firstSlotFrom(roundUs + plan.roundUs) + modulo(settings.id - 1, QUEUE_SLOTS);
    const slot = Math.max(firstPlace, plan.firstSlotFrom(timeUs));
    const startUs = plan.frameStartUs(slot + modulo(firstPlace - slot, QUEUE_SLOTS));
    return plan.touchesRound(startUs, plan.sensorAirtimeUs) ? this.#slotFrom(startUs, startUs) : startUs;
  }

  /** Even a rough idea of the time is no worse than none, so a sensor that ever had one aims at its slot. */
  #slotFrom(timeUs: number, dueUs: number): number {
    const { sync, settings } = this.#parts;
    const { plan } = sync;
    const hasSlots = sync.beacon && plan.settings.access !== "aloha";
    const startUs = hasSlots
      ? plan.frameStartUs(plan.nextOwnedSlot(settings.id, plan.firstSlotFrom(timeUs)))
      : timeUs;
    if (plan.isScheduled || !sync.isBeaconTime(startUs, plan.sensorAirtimeUs)) return startUs;
    // The due time stands in for a random number, which would differ after each sleep.
    return this.#slotFrom(startUs + plan.slotUs + (Math.abs(dueUs) % (ROUND_SPREAD * plan.roundUs)), dueUs);
  }
}
