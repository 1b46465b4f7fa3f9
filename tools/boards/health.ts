// A board's health in plain words, with what to do about it.
import type { HealthReport } from "../../firmware/console/protocol.js";
import { STEADY_S, type Fault } from "../../firmware/vitals/history.js";
import type { ResetCause } from "../../shared/frames/health.js";

export const SUPPLY_ADVICE =
  "Give it a power supply that holds 500 mA: a shorter USB cable, a powered hub or a charged battery";
const OWN_READING_ADVICE = "If it has a reading of your own, look there first: status --read tries it";

const CAUSES: Record<ResetCause, { readonly what: string; readonly advice?: string }> = {
  unknown: { what: "an unknown cause" },
  power: { what: "switching on, or the reset button" },
  reboot: { what: "a reboot that was asked for" },
  exception: { what: "an uncaught exception", advice: `${OWN_READING_ADVICE}. Otherwise report this text` },
  memory: {
    what: "full memory",
    advice: "A reading of your own must not keep more and more data, or call itself without end",
  },
  watchdog: {
    what: "the watchdog, because the firmware hung",
    advice:
      "A reading of your own must not block for seconds: let it wait with a promise. Check the probe's wiring",
  },
  "brown-out": { what: "a brown-out: the supply sagged", advice: SUPPLY_ADVICE },
  panic: { what: "a crash in native code", advice: "Check --board and the supply, and flash it again" },
};

/** A reading that blocks or a flash erase can cause this much now and then, at the cost of one slot. */
const NOTABLE_LATE_MS = 60;
const LOW_FREE_KB = 4;
/** Flashing and provisioning alone switch a board on a few times. */
const SUSPECT_POWER_ONS = 6;

function restartsAgo(restart: number, { restarts }: HealthReport): string {
  const count = restarts - restart;
  return count === 1 ? "1 restart ago" : `${count} restarts ago`;
}

function describeFault({ cause, text }: Fault): string {
  return CAUSES[cause].what + (text ? ` (${text})` : "");
}

/** What happened, and what to do. */
export function explainFault(fault: Fault): string {
  return `${describeFault(fault)}. ${CAUSES[fault.cause].advice}`;
}

/** Undefined unless the board keeps crashing. */
export function explainLoop({ isLooping, fault }: HealthReport): string | undefined {
  if (!isLooping || !fault) return undefined;
  const loop = fault.cause === "brown-out" ? "a brown-out loop" : "a boot loop";
  return `it is in ${loop}, with at least ${fault.inARow} restarts in a row, the last from ${explainFault(fault)}`;
}

/** Labels and their texts. An empty label goes on from the row above. */
export function healthRows(health: HealthReport): string[][] {
  const { restarts, resetCause, quickRestarts, fault, readingError, worstLateMs, lowestFreeKb, batteryMv } =
    health;
  const loop = explainLoop(health);
  const rows = [["Restarts", `${restarts}; the last boot came from ${CAUSES[resetCause].what}`]];
  if (loop) rows.push(["Problem", loop]);
  else if (fault) {
    const when = fault.restart === restarts ? "at the last restart" : restartsAgo(fault.restart, health);
    const series = fault.inARow > 1 ? `, after at least ${fault.inARow - 1} more` : "";
    rows.push(
      ["Last fault", `${describeFault(fault)}, ${when}${series}`],
      ["", `${CAUSES[fault.cause].advice}`],
    );
  }
  if (resetCause === "power" && quickRestarts >= SUSPECT_POWER_ONS) {
    const series = `It has started at least ${quickRestarts} times without running for ${STEADY_S / 60} minutes`;
    rows.push(["", `${series}. If that was not you, its supply is failing. ${SUPPLY_ADVICE}`]);
  }
  if (readingError) {
    const when = readingError.restart === restarts ? "" : " before the last restart";
    rows.push(["Reading", `failed${when}: ${readingError.text}. Try it with status --read`]);
  }
  rows.push(["Processor", `timers at worst ${worstLateMs} ms late, lowest free memory ${lowestFreeKb} KB`]);
  if (worstLateMs > NOTABLE_LATE_MS)
    rows.push([
      "",
      "Frames can miss their slots. A reading of your own should wait with a promise, not block",
    ]);
  if (lowestFreeKb < LOW_FREE_KB) rows.push(["", `Memory is nearly full. ${CAUSES.memory.advice}`]);
  if (batteryMv > 0) rows.push(["Battery", `${(batteryMv / 1000).toFixed(2)} V`]);
  return rows;
}
