import type { Message } from "../receiver/message.js";
import type { SensorSummary } from "../store/sensor-index.js";
import { Readings } from "./readings.js";
import { SensorTally, type Counts, type SavedTally, type TallyOptions } from "./sensor-tally.js";

/** Two readings of the clocks differ by less than this, unless the wall clock has stepped between them. */
const MIN_STEP_MS = 1000;

/** How the wall clock stands to the steady one. */
export interface Setting {
  readonly aheadMs: number;
  /** Which boot of the host this is. */
  readonly bootId?: string;
}

/** What the store keeps for a sensor besides its messages. */
export interface SensorNote {
  readonly tally: SavedTally;
  /** The messages from before losses were counted. */
  readonly untallied: Readonly<Counts>;
  /** As it was when the newest message came. */
  readonly setting: Setting;
}

export interface SensorOptions extends TallyOptions {
  readonly payloadBytes: number;
}

/** One sensor's counts and latest readings. */
export class SensorState {
  readonly tally: SensorTally;
  readonly readings: Readings;
  newest: Message;
  lastDirect: Message | undefined;
  #note: SensorNote;

  /** `setting` is as it was when the message came. */
  constructor(options: SensorOptions, message: Message, setting: Setting) {
    this.tally = new SensorTally(options);
    this.readings = new Readings(options.payloadBytes);
    this.newest = message;
    this.#note = { tally: this.tally.saved, untallied: { direct: 0, relay: 0 }, setting };
    this.add(message, setting);
  }

  /** A sensor from before a restart. `setting` stands in if it has no note. */
  static stored(
    options: SensorOptions,
    { direct, recovered, newest, lastDirect }: SensorSummary,
    note: SensorNote | undefined,
    setting: Setting,
  ): SensorState {
    const counts = { direct, relay: recovered };
    const sensor = new SensorState(options, newest.message, note?.setting ?? setting);
    sensor.tally.resume(counts, note?.tally);
    sensor.lastDirect = lastDirect?.message;
    sensor.#note = note ?? { ...sensor.#note, untallied: counts };
    return sensor;
  }

  /** It is another object when it needs storing, which is seldom. */
  get note(): SensorNote {
    if (this.tally.saved !== this.#note.tally) this.#note = { ...this.#note, tally: this.tally.saved };
    return this.#note;
  }

  add(message: Message, now: Setting): void {
    const { seq, counter, via, sentAtErrorMs } = message;
    const sentAtMs = message.sentAtMs - now.aheadMs;
    const isNewest = this.tally.add({ seq, counter, via, sentAtMs, sentAtErrorMs });
    this.readings.add(message, sentAtMs);
    if (message.via === "direct" && (isNewest || !this.lastDirect)) this.lastDirect = message;
    if (!isNewest) return;
    this.newest = message;
    if (now.bootId !== this.#note.setting.bootId || this.stepMs(now) !== 0)
      this.#note = { ...this.#note, setting: now };
  }

  /** How far the wall clock has stepped since the newest message came. Add it to that message's times. */
  stepMs(now: Setting): number {
    const { aheadMs, bootId } = this.#note.setting;
    const stepMs = now.aheadMs - aheadMs;
    // After a reboot, a step forward is the time that the host was off, which the steady clock could not see.
    return Math.abs(stepMs) < MIN_STEP_MS || (stepMs > 0 && now.bootId !== bootId) ? 0 : stepMs;
  }
}
