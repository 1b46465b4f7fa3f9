import { readFileSync } from "node:fs";
import { join } from "node:path";
import type { Random, Timer } from "../../firmware/ports.js";
import { packageRoot } from "../../tools/package-root.js";
import type { VirtualTime } from "../../tools/simulator/virtual-time.js";

const CRYSTAL_RATE = 1 + 30e-6;
const TICK_US = 1000;
/** From a tick or an interrupt until the task runs. */
const MAX_WAKE_US = 200;
const NO_TIMER_MS = 3_600_000;

const SDKCONFIG = readFileSync(join(packageRoot(), "firmware/moddable/sdkconfig.defaults"), "utf8");
const WATCHDOG_S = Number(/^CONFIG_ESP_TASK_WDT_TIMEOUT_S=(\d+)/m.exec(SDKCONFIG)?.[1]);

export interface SdkTimer {
  /** Infinity while it is not scheduled. */
  dueMs: number;
  repeatMs: number;
  readonly fire: () => void;
}

/**
 * One boot's clocks, and the SDK's loop with its watchdog: `loop_task` in main.c, `modMessageService` in
 * xsHost.c and `modTimersExecute` in timer.c. Nothing feeds the watchdog between a timer and the next wait.
 */
export class EventLoop {
  readonly timers = new Set<SdkTimer>();
  /** The longest that the watchdog has gone without food. */
  longestUnfedUs = 0;
  readonly #time: VirtualTime;
  readonly #random: Random;
  readonly #onWatchdog: () => void;
  readonly #messages: (() => void)[] = [];
  readonly #originUs: number;
  #fedUs: number;
  #watchdog: Timer | undefined;
  #wait: Timer | undefined;
  #isHalted = false;

  constructor(time: VirtualTime, random: Random, onWatchdog: () => void) {
    this.#time = time;
    this.#random = random;
    this.#onWatchdog = onWatchdog;
    this.#originUs = this.#fedUs = time.nowUs;
    this.#watch();
  }

  /** `Time.microseconds`. */
  get nowUs(): number {
    return Math.floor((this.#time.nowUs - this.#originUs) * CRYSTAL_RATE);
  }

  get tickMs(): number {
    return Math.floor(this.nowUs / TICK_US);
  }

  start(boot: () => void): void {
    boot();
    this.#runTimers();
  }

  /** As from an interrupt. The message waits while JavaScript runs. */
  post(message: () => void): void {
    this.#messages.push(message);
    if (!this.#wait || this.#messages.length > 1) return;
    this.#wait.cancel();
    this.#serveAt(this.#time.nowUs, 1);
  }

  halt(): void {
    this.#isHalted = true;
    this.#watchdog?.cancel();
  }

  #runTimers(): void {
    const nowMs = this.tickMs;
    for (const timer of [...this.timers].filter(({ dueMs }) => dueMs <= nowMs)) {
      if (this.#isHalted || !this.timers.has(timer)) continue;
      timer.dueMs += timer.repeatMs || Infinity;
      timer.fire();
    }
    if (!this.#isHalted) this.#beginWait();
  }

  #beginWait(): void {
    const startMs = this.tickMs;
    let maxMs = NO_TIMER_MS;
    for (const { dueMs } of this.timers) maxMs = Math.max(0, Math.min(maxMs, dueMs - startMs));
    const waitMs = maxMs < WATCHDOG_S * 1000 ? maxMs : WATCHDOG_S <= 1 ? 500 : (WATCHDOG_S - 1) * 1000;
    const count = this.#messages.length;
    const endUs = count > 0 ? 0 : this.#originUs + Math.ceil(((startMs + waitMs) * TICK_US) / CRYSTAL_RATE);
    this.#serveAt(endUs, Math.max(1, count), maxMs, startMs);
  }

  #serveAt(timeUs: number, count: number, maxMs = 0, startMs = 0): void {
    const wakeUs = Math.max(timeUs, this.#time.nowUs) + 1 + Math.floor(this.#random() * MAX_WAKE_US);
    this.#wait = this.#time.at(wakeUs, () => {
      this.#wait = undefined;
      for (let message; !this.#isHalted && (message = this.#messages.shift());) {
        this.#feed();
        message();
        if (--count === 0 || this.tickMs - startMs >= maxMs) break;
      }
      this.#feed();
      this.#runTimers();
    });
  }

  #feed(): void {
    this.longestUnfedUs = Math.max(this.longestUnfedUs, this.#time.nowUs - this.#fedUs);
    this.#fedUs = this.#time.nowUs;
  }

  #watch(): void {
    if (this.#isHalted) return;
    const bitesUs = this.#fedUs + Math.floor((WATCHDOG_S * 1e6) / CRYSTAL_RATE);
    if (this.#time.nowUs >= bitesUs) this.#onWatchdog();
    else this.#watchdog = this.#time.at(bitesUs, () => this.#watch());
  }
}
