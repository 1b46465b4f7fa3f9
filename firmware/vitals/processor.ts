import type { ResetCause } from "../../shared/frames/health.js";

/** Why a boot came about. A wake from deep sleep is no restart. */
export interface Boot {
  readonly cause: ResetCause | "wake";
  /** What the exception said. */
  readonly text?: string;
  /** By a clock that runs on through deep sleep. */
  readonly timeS: number;
}

/** What a board can find out about itself. */
export interface Processor {
  readonly boot: Boot;
  /** Keeps up to 511 ASCII characters in RAM that outlives sleep and resets, but not the loss of power. */
  keep(text: string): void;
  /** Undefined unless that text is still whole. */
  recall(): string | undefined;
  /** How much more JavaScript could allocate. */
  freeBytes(): number;
  /** 0 if the board cannot measure it. */
  batteryMv(): number;
}
