import { Alarm } from "../alarm.js";
import type { Clock, Radio } from "../ports.js";
import { Keeper } from "./keeper.js";
import { SleepClock, type Rtc } from "./sleep-clock.js";

export interface SleepPorts extends Rtc {
  /** What was last written. Nothing after a power cut, a brown-out or the reset pin. */
  readMemory(): ArrayBuffer | undefined;
  writeMemory(memory: ArrayBuffer): void;
  /** Puts the board in its lowest state. The program ends, and boots again at this count of ticks. */
  sleepUntil(ticks: number): void;
}

/** After a cold boot and after any console request, so that a host finds the board listening. */
export const CONSOLE_AWAKE_US = 30_000_000;
/** Allowed for a boot until one has been timed. */
const FIRST_BOOT_US = 1_000_000;
const BOOT_MARGIN_US = 10_000;
/** The time allowed for a boot follows a slower one at once, and a quicker one by this share. */
const BOOT_FOLLOW_SHARE = 0.05;
const MAX_TIMED_RC_SLEEP_US = 30_000_000;
/** A boot draws more than idling does, so a sleep must save some time to be worth one. */
const MIN_SLEEP_US = 150_000;
/** A radio that is starting up needs a moment to fall asleep. One that has failed never does. */
const RADIO_WAIT = Object.freeze({ stepUs: 2000, mostUs: 100_000 });
/** A radio that is not warm resets and calibrates first. */
const RADIO_START_US = 40_000;
const RETRY_US = 900_000_000;

/** Puts the board into deep sleep when its node and its console allow, and carries the node's state across. */
export class Sleeper {
  readonly sleepClock: SleepClock;
  /** Whether this boot ends a deep sleep. */
  readonly isWake: boolean;
  /** Whether the radio has been calibrated by listening since it was last reset. If so, it resumes as it was left. */
  isRadioWarm = false;
  readonly #clock: Clock;
  readonly #ports: SleepPorts;
  readonly #alarm: Alarm;
  /** Holds the node's state until the node takes it. */
  #kept: Keeper | undefined;
  #retainNode: ((keep: Keeper) => void) | undefined;
  #wakes = 0;
  #bootUs = FIRST_BOOT_US;
  /** When, by this boot's clock, the sleep before it was meant to end. */
  #wokeUs = NaN;
  #awakeUntilUs = -Infinity;

  constructor(clock: Clock, ports: SleepPorts) {
    this.#clock = clock;
    this.#ports = ports;
    this.#alarm = new Alarm(clock);
    this.sleepClock = new SleepClock(ports);
    const ticks = ports.ticks();
    const kept = Keeper.open(clock.nowUs(), ports.readMemory());
    // Memory that was used once must not be found again after a crash, or its counter would repeat.
    this.forget();
    const hasNode = kept && this.#retain(kept, ticks, NaN);
    if (!kept) this.stayAwake();
    this.#kept = hasNode && kept.sleptUs >= 0 ? kept : undefined;
    this.isWake = !Number.isNaN(this.#wokeUs);
    this.#wakes = this.isWake ? this.#wakes + 1 : 0;
    this.isRadioWarm &&= this.isWake;
  }

  /** Whether a node's state is waiting for it, from before a sleep or from a checkpoint. */
  get isResuming(): boolean {
    return this.#kept !== undefined;
  }

  /** Since the last restart. */
  get wakes(): number {
    return this.#wakes;
  }

  /** From a node's start until its radio is ready. */
  get radioStartUs(): number {
    return this.isRadioWarm ? 0 : RADIO_START_US;
  }

  /** How long before a job the board wakes. */
  get leadUs(): number {
    return this.#bootUs + this.radioStartUs + BOOT_MARGIN_US;
  }

  /** Gives a new node the state that it had before the sleep, if any, starts it, and stores its state before the next. */
  attach(retainNode: (keep: Keeper) => void, startNode: () => void): void {
    const kept = this.#kept;
    this.detach();
    this.#retainNode = retainNode;
    if (kept) retainNode(kept);
    startNode();
    if (kept && this.isWake) this.#timeBoot(kept.sleptUs);
  }

  detach(): void {
    this.#kept = this.#retainNode = undefined;
    this.forbidSleep();
    this.forget();
  }

  /** Call for each console request. */
  stayAwake(): void {
    this.#awakeUntilUs = this.#clock.nowUs() + CONSOLE_AWAKE_US;
  }

  /** The node has nothing to do before `untilUs`. The board sleeps if that is worth a boot. */
  allowSleep(untilUs: number, radio?: Radio & { readonly isAsleep?: boolean }): void {
    const radioLatestUs = this.#clock.nowUs() + RADIO_WAIT.mostUs;
    const attempt = (): void => {
      const nowUs = this.#clock.nowUs();
      if (nowUs < this.#awakeUntilUs) return this.#alarm.set(this.#awakeUntilUs, attempt);
      if (radio?.isAsleep === false && nowUs < radioLatestUs)
        return this.#alarm.set(nowUs + RADIO_WAIT.stepUs, attempt);
      const durationUs = untilUs - this.leadUs - nowUs;
      if (durationUs >= MIN_SLEEP_US) this.#sleep(durationUs);
    };
    // The caller may be in the middle of a radio's callback.
    this.#alarm.set(this.#clock.nowUs(), attempt);
  }

  forbidSleep(): void {
    this.#alarm.clear();
  }

  /** For a sensor that could not start: it tries again later, without emptying its battery meanwhile. */
  retryLater(): void {
    this.detach();
    this.allowSleep(this.#clock.nowUs() + RETRY_US);
  }

  /** Stores the state for a crash or the watchdog to find. Call `forget` before taking a counter. */
  checkpoint(): void {
    this.#store(this.#ports.ticks(), NaN);
  }

  forget(): void {
    this.#ports.writeMemory(new ArrayBuffer(0));
  }

  #timeBoot(sleptUs: number): void {
    // The RC oscillator's long sleeps end too roughly to time a boot by.
    if (this.sleepClock.oscillator === "rc" && sleptUs > MAX_TIMED_RC_SLEEP_US) return;
    const tookUs = this.#clock.nowUs() - this.#wokeUs;
    const followShare = this.#bootUs === FIRST_BOOT_US ? 1 : BOOT_FOLLOW_SHARE;
    this.#bootUs = Math.max(tookUs, this.#bootUs + followShare * (tookUs - this.#bootUs));
  }

  #sleep(durationUs: number): void {
    const ticks = this.#ports.ticks();
    const wakeTicks = ticks + this.sleepClock.ticksFor(durationUs);
    this.#store(ticks, wakeTicks);
    this.#ports.sleepUntil(wakeTicks);
  }

  #store(ticks: number, wakeTicks: number): void {
    const keep = new Keeper(this.#clock.nowUs());
    this.#retain(keep, ticks, wakeTicks);
    this.#retainNode?.(keep);
    this.#ports.writeMemory(keep.close());
  }

  /** Returns whether a node's state follows. */
  #retain(keep: Keeper, ticks: number, wakeTicks: number): boolean {
    this.sleepClock.retain(keep, ticks);
    this.#wokeUs = keep.atUs - (ticks - keep.number(wakeTicks)) * this.#ports.tickUs;
    this.#wakes = keep.number(this.#wakes);
    this.isRadioWarm = keep.flag(this.isRadioWarm);
    this.#bootUs = keep.number(this.#bootUs);
    return keep.flag(this.#retainNode !== undefined);
  }
}
