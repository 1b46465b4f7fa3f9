import type { Vitals } from "../../shared/frames/health.js";
import { asciiBytes, asciiText, type HealthReport } from "../console/protocol.js";
import type { Storage } from "../ports.js";
import { DurableRecord } from "../storage/durable-record.js";
import { afterRestart, briefly, isLooping, isWorthStoring, STEADY_S, type History } from "./history.js";
import type { Processor } from "./processor.js";
import type { WatchedClock } from "./watched-clock.js";

const RECORD_NAME = "history";
const FORMAT_VERSION = 1;

/** Keeps a board's history: every change in RAM that outlives a reset, and the rare ones in flash too. */
export class Monitor {
  readonly #processor: Processor;
  readonly #storage: Storage;
  readonly #clock: WatchedClock;
  readonly #bootUs: number;
  readonly #history: History;

  constructor(processor: Processor, storage: Storage, clock: WatchedClock) {
    this.#processor = processor;
    this.#storage = storage;
    this.#clock = clock;
    this.#bootUs = clock.nowUs();
    const { cause, text, timeS } = processor.boot;
    const last = this.#load();
    if (cause !== "wake") {
      this.#history = afterRestart(last, cause, text, timeS);
      this.#keep(isWorthStoring(this.#history));
    } else this.#history = last ?? afterRestart(undefined, "unknown", undefined, timeS);
  }

  get isLooping(): boolean {
    return isLooping(this.#history);
  }

  /** Takes in lateness and free memory. Call it now and then, and before deep sleep. */
  sample(): void {
    const history = this.#history;
    const endsSeries = history.quickRestarts > 0 && this.#uptimeS() >= STEADY_S;
    if (endsSeries) history.quickRestarts = 0;
    history.worstLateMs = Math.max(history.worstLateMs, Math.round(this.#clock.worstLateUs / 1000));
    history.lowestFreeBytes = Math.min(history.lowestFreeBytes ?? Infinity, this.#processor.freeBytes());
    this.#keep(endsSeries);
  }

  noteReadingError(text: string): void {
    const history = this.#history;
    const isFirst = history.readingError?.restart !== history.restarts;
    history.readingError = { text: briefly(text), restart: history.restarts };
    this.#keep(isFirst && isWorthStoring(history));
  }

  vitals(): Vitals {
    this.sample();
    const { resetCause, restarts, worstLateMs, lowestFreeBytes = 0 } = this.#history;
    const lowestFreeKb = Math.floor(lowestFreeBytes / 1024);
    const batteryMv = this.#processor.batteryMv();
    return { resetCause, restarts, uptimeS: this.#uptimeS(), worstLateMs, lowestFreeKb, batteryMv };
  }

  report(): HealthReport {
    const vitals = this.vitals();
    const { quickRestarts, fault, readingError } = this.#history;
    return { ...vitals, quickRestarts, isLooping: this.isLooping, fault, readingError };
  }

  #uptimeS(): number {
    const awakeS = (this.#clock.nowUs() - this.#bootUs) / 1e6;
    return Math.max(0, Math.floor(this.#processor.boot.timeS - this.#history.startS + awakeS));
  }

  #load(): History | undefined {
    try {
      const kept = this.#processor.recall();
      const stored = kept ? undefined : new DurableRecord(this.#storage, RECORD_NAME).read();
      const text = kept ?? (stored && asciiText(stored));
      return text?.[0] === `${FORMAT_VERSION}` ? (JSON.parse(text.slice(1)) as History) : undefined;
    } catch {
      return undefined;
    }
  }

  #keep(inFlashToo: boolean): void {
    const text = `${FORMAT_VERSION}${JSON.stringify(this.#history)}`;
    this.#processor.keep(text);
    try {
      if (inFlashToo) new DurableRecord(this.#storage, RECORD_NAME).write(asciiBytes(text));
    } catch {
      // A failing flash must not stop the console, and the node counts such failures itself.
    }
  }
}
