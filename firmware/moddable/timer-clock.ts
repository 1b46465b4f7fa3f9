import "microseconds";
import Time from "time";
import SdkTimer from "timer";
import type { Clock, ClockQuality, Timer } from "../ports.js";

/**
 * A long wait is taken in steps. The SDK feeds its 5 s watchdog before a timer's callback and after the wait
 * that follows, so the two together must be shorter. This leaves a callback 3 s.
 */
const MAX_DELAY_MS = 2000;

/** Once it is spent it lets go of its callback, which may hold a whole frame. */
class Pending implements Timer {
  readonly timeUs: number;
  callback: (() => void) | undefined;
  readonly queue: Pending[];

  constructor(timeUs: number, callback: () => void, queue: Pending[]) {
    this.timeUs = timeUs;
    this.callback = callback;
    this.queue = queue;
  }

  cancel(): void {
    if (this.callback) this.queue.splice(this.queue.indexOf(this), 1);
    this.callback = undefined;
  }
}

/**
 * The clock port on one SDK timer. `Time.microseconds` alone decides what is due: unlike `Time.ticks`
 * it never wraps, and unlike the SDK's timers it runs on through light sleep.
 */
export class TimerClock implements Clock {
  readonly quality: ClockQuality;
  /** Earliest first. */
  readonly #pending: Pending[] = [];
  /** It repeats only so that the SDK does not delete it once it has fired. */
  readonly #timer = SdkTimer.repeat(() => this.#fire(), MAX_DELAY_MS);

  constructor(quality: ClockQuality) {
    this.quality = quality;
  }

  /** When the next callback is due. */
  get nextUs(): number {
    return this.#pending[0]?.timeUs ?? Infinity;
  }

  nowUs(): number {
    return Time.microseconds as number;
  }

  at(timeUs: number, callback: () => void): Timer {
    const pending = this.#pending;
    const entry = new Pending(timeUs, callback, pending);
    let index = pending.length;
    while (index > 0 && pending[index - 1].timeUs > timeUs) index--;
    pending.splice(index, 0, entry);
    if (index === 0) this.#arm();
    return entry;
  }

  /** One callback a turn of the event loop, so that interrupts and the watchdog are served between. */
  #fire(): void {
    if (this.nextUs <= this.nowUs()) {
      const { callback } = this.#pending[0];
      this.#pending[0].cancel();
      callback?.();
    }
    this.#arm();
  }

  #arm(): void {
    const delayMs = Math.ceil((this.nextUs - this.nowUs()) / 1000);
    SdkTimer.schedule(this.#timer, Math.max(0, Math.min(delayMs, MAX_DELAY_MS)), MAX_DELAY_MS);
  }
}
