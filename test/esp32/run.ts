import type { Answer, BoardEvent, Call } from "./bridge.js";
import { FLAT, STEP_US } from "./costs.js";
import type { Engine } from "./engine.js";
import type { VirtualEsp32 } from "./esp32.js";
import { EventLoop, type SdkTimer } from "./event-loop.js";
import { NativeError, type Methods } from "./part.js";

/** Unwinds firmware whose processor has been reset. */
const HALTED = new Error("the processor has been reset");

/** Engines differ in these, since one has the SDK's own AES and CRC, and all must take the same time. */
function isFree(method: string): boolean {
  return method === "nowUs" || method === "open" || method === "encrypt" || method === "checksum";
}

function listOf(bytes: Uint8Array): number[] {
  const list = [];
  for (let i = 0; i < bytes.length; i++) list.push(bytes[i]);
  return list;
}

/** The firmware from one boot to the next reset: its engine, its devices and the time that it takes. */
export class Run {
  readonly engine: Engine;
  readonly loop: EventLoop;
  /** Where the engine counts them. */
  totalSteps = 0;
  readonly #esp32: VirtualEsp32;
  readonly #devices = new Map<number, Methods>();
  /** Why the firmware must go no further, which it may not swallow. */
  #stop: unknown;
  #isInCallback = false;
  #busyUntilUs = 0;

  constructor(esp32: VirtualEsp32) {
    const { time, random, startEngine } = esp32.options;
    this.#esp32 = esp32;
    this.loop = new EventLoop(time, random, () => this.#crash("watchdog", "the watchdog bit"));
    this.engine = startEngine((calls, steps) => this.#answer(calls, steps));
    this.#devices.set(0, { ...esp32.calls, ...this.#processor() });
  }

  start(): void {
    this.loop.start(() => this.#deliver(0, "boot"));
  }

  spend(durationUs: number): void {
    const { time } = this.#esp32.options;
    time.runUntil(time.nowUs + Math.round(durationUs));
    if (this.#stop) throw this.#stop;
  }

  /** The present callback is one of the firmware's jobs, and takes as long. */
  noteJob(): void {
    if (!this.engine.countsSteps) this.#busyUntilUs ||= this.#esp32.options.time.nowUs + FLAT.jobUs;
  }

  halt(): void {
    this.#stop ??= HALTED;
    this.loop.halt();
    this.#devices.forEach((device) => device.close?.());
    this.#devices.clear();
    if (!this.#isInCallback) this.engine.close();
  }

  #crash(reason: "watchdog" | "software", why: string): void {
    this.#esp32.onCrash(why);
    this.#esp32.restart(reason);
  }

  #deliver(device: number, callback: string, argument?: number): void {
    if (!this.#devices.has(device)) return;
    const stepsBefore = this.totalSteps;
    this.#busyUntilUs = 0;
    this.#isInCallback = true;
    try {
      if (!this.engine.countsSteps) this.spend(FLAT.entryUs);
      const event: BoardEvent = [this.#knownUs(), device, callback, argument];
      const [, , error] = this.#answer(...this.engine.deliver(event));
      if (error) throw new Error(`a call that can throw must be asked, not told: ${error}`);
      this.spend(Math.max(0, this.#busyUntilUs - this.#esp32.options.time.nowUs));
    } catch (error) {
      if (this.#stop !== HALTED) throw this.#stop ?? error;
    } finally {
      this.#isInCallback = false;
      if (this.#devices.size === 0) this.engine.close();
    }
    this.#esp32.afterCallback?.(this.totalSteps - stepsBefore, callback);
  }

  #knownUs(): number | null {
    return this.engine.countsSteps ? null : this.loop.nowUs;
  }

  #answer(calls: readonly Call[], steps = 0): Answer {
    let value;
    try {
      this.totalSteps += steps;
      this.spend(this.engine.countsSteps ? steps * STEP_US : 0);
      for (const call of calls) {
        const device = call[0];
        const method = call[1];
        if (!this.engine.countsSteps && !isFree(method)) this.spend(FLAT.callUs);
        const methods = this.#devices.get(device);
        if (method === "close") this.#devices.delete(device);
        else if (!methods) throw new NativeError("closed");
        value = method === "close" ? methods?.close?.() : methods?.[method](...(call.slice(2) as never[]));
        if (this.#stop) throw this.#stop;
      }
    } catch (error) {
      if (error instanceof NativeError) return [this.#knownUs(), undefined, error.message];
      throw (this.#stop ??= error);
    }
    return [this.#knownUs(), ArrayBuffer.isView(value) ? listOf(value as Uint8Array) : value];
  }

  #processor(): Methods {
    return {
      nowUs: () => this.loop.nowUs,
      delay: (durationMs: number) => this.spend(1000 * durationMs),
      abort: (why: string) => this.#crash("software", why),
      open: (id: number, kind: string, options: never) => {
        const post = (callback: string, argument?: () => number): void =>
          this.loop.post(() => this.#deliver(id, callback, argument?.()));
        this.#devices.set(id, kind === "Timer" ? this.#timer(id) : this.#esp32.kinds[kind](options, post));
      },
    };
  }

  #timer(id: number): Methods {
    const { loop } = this;
    const fire = (): void => this.#deliver(id, "onTime", Number(timer.repeatMs === 0));
    const timer: SdkTimer = { dueMs: Infinity, repeatMs: 0, fire };
    loop.timers.add(timer);
    return {
      schedule: (delayMs: number, repeatMs: number) => {
        if (!(delayMs >= 0 && delayMs === (delayMs | 0)))
          throw new Error(`a timer cannot wait ${delayMs} ms`);
        Object.assign(timer, { dueMs: loop.tickMs + delayMs, repeatMs });
      },
      repeats: () => timer.repeatMs > 0,
      close: () => loop.timers.delete(timer),
    };
  }
}
