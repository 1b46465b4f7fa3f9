import type { SlotPlan } from "../../shared/slot-plan.js";
import type { NodeParts } from "../role.js";
import { ROUND_SPREAD } from "../sensor/traffic.js";
import { combined } from "../time/timebase.js";
import type { BeaconWindows } from "./beacon-windows.js";
import type { Oscillator, SleepClock } from "./sleep-clock.js";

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

/** Without owned slots, sensors that all sent just after a beacon would collide more than unslotted ones. */
function canFollowRounds(plan: SlotPlan): boolean {
  return plan.isScheduled && canWaitForRounds(plan);
}

/** Whether a sleeping sensor with this oscillator sends in slots. */
export function keepsSlots(plan: SlotPlan, oscillator: Oscillator): boolean {
  const { beaconPeriodS, access } = plan.settings;
  return beaconPeriodS > 0 && access !== "aloha" && (oscillator === "crystal" || canFollowRounds(plan));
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
    return this.#windows.isHopeful && keepsSlots(this.#parts.sync.plan, this.#sleepClock.oscillator);
  }

  /** For a message that is due at one time on the board's clock, and can be ready by another. */
  message(dueLocalUs: number, readyLocalUs: number): Appointment {
    const { plan, timebase } = this.#parts.sync;
    const [dueUs, readyUs] = [timebase.toNetworkUs(dueLocalUs), timebase.toNetworkUs(readyLocalUs)];
    if (!this.isTracking) return { startUs: this.#slotFrom(Math.max(dueUs, readyUs), dueUs) };
    const followsRounds = canFollowRounds(plan) && !this.#holdsForPeriod();
    const wantedUs = followsRounds ? this.#roundBefore(dueUs + plan.roundPeriodUs / 2) : dueUs;
    const startUs = this.#slotFrom(Math.max(wantedUs, readyUs), dueUs);
    const appointment = this.#prepare(startUs, followsRounds);
    const { roundUs = -Infinity } = appointment;
    // The round before the slot has been missed, so the message waits for the next.
    if (roundUs > startUs && canWaitForRounds(plan))
      return { roundUs, startUs: this.#slotFrom(roundUs, dueUs) };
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
