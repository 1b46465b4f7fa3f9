// To the chip, a reboot, an exception and full memory are the same reset. A note in RTC memory tells them apart.
import { briefly } from "../vitals/history.js";
import type { Boot, Processor } from "../vitals/processor.js";
import { batteryMillivolts } from "./battery-voltage.js";
import { freeBytes, keep, recall, resetReason, restart, rtcSeconds } from "./processor.js";

const NOTE_SLOT = 0;
const HISTORY_SLOT = 1;
const REBOOT_NOTE = "reboot";
/** As XS words them in xsError.c. */
const MEMORY_NOTES = Object.freeze(["memory full", "not enough keys"]);

const SOFTWARE_RESET = 3;
/** By `esp_reset_reason_t`. 7 is left out: early chips report that watchdog when they are switched on. */
const CAUSES: Readonly<Partial<Record<number, Boot["cause"]>>> = Object.freeze({
  1: "power",
  2: "power",
  4: "panic",
  5: "watchdog",
  6: "watchdog",
  8: "wake",
  9: "brown-out",
  11: "reboot",
  14: "brown-out",
  15: "panic",
});

function lastReset(): Omit<Boot, "timeS"> {
  const reason = resetReason();
  const note = recall(NOTE_SLOT);
  if (note) keep(NOTE_SLOT, "");
  if (reason !== SOFTWARE_RESET) return { cause: CAUSES[reason] ?? "unknown" };
  if (note === REBOOT_NOTE) return { cause: "reboot" };
  // The SDK calls no hook when the stack overflows, and cannot when the last byte has gone.
  if (!note) return { cause: "memory", text: "the stack or the heap overflowed" };
  return { cause: MEMORY_NOTES.includes(note) ? "memory" : "exception", text: note };
}

/** The SDK calls this just before it restarts the chip. */
function abort(why: string, exception: unknown): void {
  // Putting the exception into words needs memory, and may throw.
  keep(NOTE_SLOT, why);
  if (why.startsWith("unhandled")) keep(NOTE_SLOT, briefly(`${exception}`));
}

export function reboot(): void {
  keep(NOTE_SLOT, REBOOT_NOTE);
  restart();
}

export class Esp32Processor implements Processor {
  readonly boot: Boot;

  /** Make it first of all, so that a crash during the boot leaves its note too. */
  constructor() {
    (globalThis as { abort?: typeof abort }).abort = abort;
    this.boot = { ...lastReset(), timeS: rtcSeconds() };
  }

  keep(text: string): void {
    keep(HISTORY_SLOT, text);
  }

  recall(): string | undefined {
    return recall(HISTORY_SLOT);
  }

  freeBytes(): number {
    return freeBytes();
  }

  batteryMv(): number {
    try {
      return batteryMillivolts();
    } catch {
      return 0;
    }
  }
}
