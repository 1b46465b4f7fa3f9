import type { VirtualTime } from "../virtual-time.js";
import { POWER_STATES, type PowerState, type SleepingHardware } from "./sleeping-hardware.js";

/** What a battery sensor draws, as a mean over the sensors. */
export interface Draw {
  readonly meanMa: number;
  readonly partsMa: Readonly<Record<PowerState, number>>;
  readonly wakesPerDay: number;
}

/** Starts measuring. The result gives the draw since then, or undefined if there is no battery sensor. */
export function startMeter(time: VirtualTime, boards: readonly SleepingHardware[]): () => Draw | undefined {
  const read = (): Record<PowerState | "wakes", number>[] =>
    boards.map((board) => ({ ...board.chargeMah(), wakes: board.wakes }));
  const [startUs, before] = [time.nowUs, read()];
  return () => {
    if (boards.length === 0) return undefined;
    const after = read();
    const boardHours = (boards.length * (time.nowUs - startUs)) / 3600e6;
    const perHour = (name: PowerState | "wakes"): number =>
      after.reduce((sum, totals, index) => sum + totals[name] - before[index][name], 0) / boardHours;
    return {
      meanMa: POWER_STATES.reduce((sum, state) => sum + perHour(state), 0),
      partsMa: Object.fromEntries(POWER_STATES.map((state) => [state, perHour(state)])) as Draw["partsMa"],
      wakesPerDay: 24 * perHour("wakes"),
    };
  };
}
