// What a board remembers of its restarts. docs/firmware.md describes the stored form.
import type { ResetCause } from "../../shared/frames/health.js";

/** A run of this length ends a series of restarts. */
export const STEADY_S = 600;
/** This many faults without a steady run between them are a loop. */
export const LOOP_FAULTS = 3;
const MAX_TEXT_CHARS = 120;
const RESTARTS_ALWAYS_STORED = 8;

export interface Fault {
  readonly cause: ResetCause;
  readonly text?: string;
  /** The number of the restart that it caused. */
  readonly restart: number;
  /** How many faults it makes since the last steady run. */
  readonly inARow: number;
}

export interface History {
  restarts: number;
  resetCause: ResetCause;
  /** Restarts since the last steady run. */
  quickRestarts: number;
  /** The last restart that was neither asked for nor a switching on. */
  fault?: Fault;
  /** The last failure of the reading, and the number of the restart after which it came. */
  readingError?: { readonly text: string; readonly restart: number };
  /** When the last restart was, by the clock that runs through sleep. */
  startS: number;
  worstLateMs: number;
  lowestFreeBytes?: number;
}

/** Printable, short, and no longer as JSON, so that a history always fits the RAM that keeps it. */
export function briefly(text: string): string {
  let brief = "";
  for (let i = 0; i < text.length && i < MAX_TEXT_CHARS; i++) {
    const character = text[i];
    if (character === '"') brief += "'";
    else brief += character >= " " && character <= "~" && character !== "\\" ? character : "?";
  }
  return brief;
}

export function afterRestart(
  last: History | undefined,
  cause: ResetCause,
  text: string | undefined,
  startS: number,
): History {
  const restarts = last ? last.restarts + 1 : 0;
  const quickRestarts = (last?.quickRestarts ?? 0) + 1;
  let fault = last?.fault;
  if (cause !== "power" && cause !== "reboot" && cause !== "unknown") {
    const earlier = fault && restarts - fault.restart < quickRestarts ? fault.inARow : 0;
    fault = { cause, text: text && briefly(text), restart: restarts, inARow: earlier + 1 };
  }
  // It outlives one restart, since that is how a host reaches a sleeping board.
  const readingError = last?.readingError?.restart === restarts - 1 ? last.readingError : undefined;
  return { restarts, resetCause: cause, quickRestarts, fault, readingError, startS, worstLateMs: 0 };
}

export function isLooping({ fault, restarts, quickRestarts }: History): boolean {
  return quickRestarts > 0 && fault?.restart === restarts && fault.inARow >= LOOP_FAULTS;
}

/** A long series of restarts reaches the flash only at each power of two, so that it wears nothing out. */
export function isWorthStoring({ quickRestarts }: History): boolean {
  return quickRestarts <= RESTARTS_ALWAYS_STORED || (quickRestarts & (quickRestarts - 1)) === 0;
}
