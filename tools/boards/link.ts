import { setTimeout as sleep } from "node:timers/promises";

/** A byte stream to one board. */
export interface Link {
  /** What messages call it: the port's path. */
  readonly name: string;
  /** Set once the port has failed, as when the cable is pulled. */
  readonly failure?: string;
  /** Set once the port has refused to drive its reset line. */
  readonly resetProblem?: string;
  onData: ((bytes: Uint8Array) => void) | undefined;
  write(bytes: Uint8Array): void;
  /** Restarts the board into its firmware, if the link has the wires for that. */
  reset(): Promise<void>;
  close(): Promise<void>;
}

/** The time that boards live in. Virtual time moves only inside `pause`, so a slow host never times out. */
export interface Pace {
  /** Microseconds since 1970. */
  nowUs(): number;
  pause(durationUs: number): Promise<void>;
}

export const REAL_TIME: Pace = {
  nowUs: () => Math.round((performance.timeOrigin + performance.now()) * 1000),
  pause: (durationUs) => sleep(durationUs / 1000),
};

/** Asks every `stepUs` until the condition holds. Returns false if it never did. */
export async function waitFor(
  pace: Pace,
  { timeoutUs, stepUs }: { timeoutUs: number; stepUs: number },
  condition: () => boolean | Promise<boolean>,
): Promise<boolean> {
  // Counting steps, not reading the clock, keeps a stalled host from blaming the board.
  for (let waitedUs = 0; !(await condition()); waitedUs += stepUs) {
    if (waitedUs >= timeoutUs) return false;
    await pace.pause(stepUs);
  }
  return true;
}
