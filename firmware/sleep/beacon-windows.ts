import { Alarm } from "../alarm.js";
import type { Packet } from "../ports.js";
import type { NodeParts } from "../role.js";
import type { Keeper } from "./keeper.js";
import { CONSOLE_AWAKE_US, type Sleeper } from "./sleeper.js";

/** Widens a window beyond the error bound, to catch a restarted gateway. Each miss doubles the whole. */
const STEP_MARGIN_US = 15_000;
const MAX_DOUBLINGS = 2;
/** After this many misses in a row, messages no longer wait for a beacon. */
const PATIENT_MISSES = 4;
/** After this many the sensor is lost, and its listening is rationed. */
const LOST_MISSES = 6;
/** A lost sensor spends at most this share of its time on windows. */
const LOST_WINDOW_SHARE = 0.001;
/** The wait for a search, in beacon periods. Between these, it is as long as the sensor has been without beacons. */
const SEARCH_PERIODS = Object.freeze({ first: 12, most: 288 });
/** From the first beacon that a sensor misses to its first search. */
export const PERIODS_TO_SEARCH = LOST_MISSES + SEARCH_PERIODS.first;
/** A sensor that needs no time still listens this often, to learn of a changed schedule. */
export const MAX_CHECK_US = 6 * 3_600_000_000;

/**
 * A sleeping sensor's receiver. A window covers the beacons of one round, and closes at the first that is
 * heard. A search covers a whole period, and is the costliest thing that the sensor does.
 */
export class BeaconWindows {
  isOpen = false;
  isSearching = false;
  readonly #parts: NodeParts;
  readonly #sleeper: Sleeper;
  readonly #onClosed: () => void;
  readonly #alarm: Alarm;
  #misses = 0;
  #heardUs: number;
  #notBeforeUs: number;
  #searchUs: number;

  constructor(parts: NodeParts, sleeper: Sleeper, onClosed: () => void) {
    this.#parts = parts;
    this.#sleeper = sleeper;
    this.#onClosed = onClosed;
    this.#alarm = new Alarm(parts.ports.clock);
    this.#heardUs = this.#notBeforeUs = parts.ports.clock.nowUs();
    this.#searchUs = parts.settings.network.beaconPeriodS > 0 ? this.#heardUs : Infinity;
  }

  /** Whether the next round is likely to bring a beacon. */
  get isHopeful(): boolean {
    return this.#parts.sync.beacon !== undefined && this.#misses < PATIENT_MISSES;
  }

  /** When the next search begins, by the board's clock. */
  get searchUs(): number {
    return this.#searchUs;
  }

  /** The round to listen to even if no frame needs it. The gaps start short, to learn the oscillator's rate. */
  get checkRoundUs(): number {
    const { sync, counts } = this.#parts;
    const gapUs = Math.min(MAX_CHECK_US, sync.plan.roundPeriodUs * (4 ** (counts.beacons - 1) - 0.5));
    return this.firstRoundUs(this.#misses > 0 ? -Infinity : this.#heardUs + gapUs);
  }

  /** The network time of the first round that may be listened to, from this time on the board's clock. */
  firstRoundUs(fromUs = -Infinity): number {
    const { sync, ports } = this.#parts;
    const localUs = Math.max(fromUs, this.#notBeforeUs, ports.clock.nowUs());
    return sync.plan.nextBeaconUs(0, sync.timebase.toNetworkUs(localUs));
  }

  /** The bound on the error of network time at this time on the board's clock, after sleeping until then. */
  errorAsleepUs(localUs: number): number {
    const { sync, ports } = this.#parts;
    return sync.timebase.errorUs() + this.#sleeper.sleepClock.errorUs(localUs - ports.clock.nowUs());
  }

  /** When the window for this round opens, by the board's clock. */
  openingUs(roundUs: number): number {
    const { sync, ports, transceiver } = this.#parts;
    const leadUs = ports.clock.quality.timerJitterUs + transceiver.wakeUs;
    return sync.timebase.toLocalUs(roundUs) - this.#marginUs(roundUs) - leadUs;
  }

  open(roundUs: number): void {
    const { plan, timebase } = this.#parts.sync;
    const lastBeaconUs = timebase.toLocalUs(roundUs + plan.beaconsUs - plan.beaconSpacingUs);
    this.#listenUntil(lastBeaconUs + this.#marginUs(roundUs), (listenedUs, nowUs) => {
      if (++this.#misses === LOST_MISSES) this.#searchUs = nowUs + SEARCH_PERIODS.first * plan.roundPeriodUs;
      const rationUs = (listenedUs + this.#sleeper.leadUs) / LOST_WINDOW_SHARE;
      this.#notBeforeUs = nowUs + (this.#misses < LOST_MISSES ? 0 : rationUs);
    });
  }

  search(): void {
    const { sync, ports } = this.#parts;
    const { roundPeriodUs, beaconsUs } = sync.plan;
    // A gateway sends no beacon before it has heard a frame, which may be this sensor's first.
    const firstFrameUs = this.#searchUs === this.#heardUs ? CONSOLE_AWAKE_US : 0;
    const endUs = ports.clock.nowUs() + firstFrameUs + roundPeriodUs + beaconsUs;
    this.isSearching = true;
    this.#searchUs = endUs + Math.min(endUs - this.#heardUs, SEARCH_PERIODS.most * roundPeriodUs);
    this.#listenUntil(endUs);
  }

  hear(packet: Packet): void {
    const { sync, ports } = this.#parts;
    const { timebase, beacon: last } = sync;
    const expectedUs = timebase.toNetworkUs(packet.endUs);
    const beacon = sync.hear(packet);
    if (!beacon) return;
    const isSameTime = last?.epoch === beacon.epoch && last.forPair === beacon.forPair;
    const missUs = isSameTime ? timebase.toNetworkUs(packet.endUs) - expectedUs : NaN;
    this.#sleeper.sleepClock.learn(missUs, Math.SQRT2 * timebase.errorUs());
    this.#misses = 0;
    this.#heardUs = this.#notBeforeUs = ports.clock.nowUs();
    this.#searchUs = Infinity;
    this.#close();
  }

  retain(keep: Keeper): void {
    this.#misses = keep.number(this.#misses);
    this.#heardUs = keep.time(this.#heardUs);
    this.#notBeforeUs = keep.time(this.#notBeforeUs);
    this.#searchUs = keep.time(this.#searchUs);
  }

  stop(): void {
    this.#alarm.clear();
  }

  #marginUs(roundUs: number): number {
    const { plan, timebase } = this.#parts.sync;
    const marginUs = this.errorAsleepUs(timebase.toLocalUs(roundUs)) + STEP_MARGIN_US;
    return Math.min(marginUs * 2 ** Math.min(this.#misses, MAX_DOUBLINGS), plan.roundPeriodUs / 2);
  }

  #listenUntil(lastStartUs: number, onMissed?: (listenedUs: number, nowUs: number) => void): void {
    const { sync, ports, transceiver } = this.#parts;
    const openedUs = ports.clock.nowUs();
    const closeUs = lastStartUs + sync.plan.detectionUs;
    this.isOpen = this.#sleeper.isRadioWarm = true;
    transceiver.setListening(true);
    this.#alarm.set(closeUs, () =>
      transceiver.afterReception(this.#alarm, closeUs + sync.plan.beaconSpacingUs, () => {
        const nowUs = ports.clock.nowUs();
        onMissed?.(nowUs - openedUs, nowUs);
        this.#close();
      }),
    );
  }

  #close(): void {
    this.#alarm.clear();
    this.isOpen = this.isSearching = false;
    this.#parts.transceiver.setListening(false);
    this.#onClosed();
  }
}
