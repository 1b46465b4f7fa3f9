import { GARBAGE_COLLECTION_US } from "../costs.js";
import type { VirtualEsp32 } from "../esp32.js";
import type { Part, ResetReason } from "../part.js";

/** From ESP-IDF's esp_system.h. */
const REASON_CODES: Record<ResetReason, number> = {
  power: 1,
  software: 3,
  panic: 4,
  watchdog: 6,
  deepSleep: 8,
  brownOut: 9,
};
const MAX_KEPT_BYTES = 511;

/** What processor.c reaches. */
export default class Processor implements Part {
  /** A fixed figure, since all engines must send the same health reports. */
  freeBytes = 20_000;
  readonly calls: Part["calls"];
  readonly #esp32: VirtualEsp32;
  #kept: string[] = [];
  #poweredUs = 0;

  constructor(esp32: VirtualEsp32) {
    this.#esp32 = esp32;
    this.calls = {
      keep: (slot: number, text: string) => {
        if (Buffer.byteLength(text) > MAX_KEPT_BYTES) throw new Error(`RTC memory cannot hold ${text}`);
        this.#kept[slot] = text;
      },
      recall: (slot: number) => this.#kept[slot] || undefined,
      resetReason: () => REASON_CODES[esp32.resets.at(-1) as ResetReason],
      rtcSeconds: () => Math.floor((esp32.options.time.nowUs - this.#poweredUs) / 1e6),
      freeBytes: () => (esp32.spend(GARBAGE_COLLECTION_US), this.freeBytes),
      restart: () => esp32.restart("software"),
    };
  }

  /** RTC memory may outlive a brown-out, but nothing promises it. */
  onReset(reason: ResetReason): void {
    if (reason !== "power" && reason !== "brownOut") return;
    this.#kept = [];
    this.#poweredUs = this.#esp32.options.time.nowUs;
  }
}
