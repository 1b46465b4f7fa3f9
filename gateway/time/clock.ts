import { readFileSync } from "node:fs";
import { uptime } from "node:os";

/** Where a clock stood. The store keeps the latest, so that steady time goes on from there after a restart. */
export interface ClockMark {
  readonly steadyUs: number;
  readonly wallUs: number;
  /** Which boot of the host this was, and the steady time at which that began. */
  readonly boot?: { readonly id: string; readonly steadyUs: number };
}

/** The host's two clocks, in microseconds. A host with no clock battery steps its wall clock as a matter of course. */
export interface HostClock {
  /** For every interval. It starts from the wall clock once, and then never steps or goes back. */
  steadyUs(): number;
  /** Since 1970, and only for labels. */
  wallUs(): number;
  mark(): ClockMark;
}

/** What the system says of time. Tests bring their own. */
export interface SystemTime {
  readonly bootId: string | undefined;
  uptimeUs(): number;
  monotonicUs(): number;
  wallUs(): number;
}

function systemTime(): SystemTime {
  let bootId: string | undefined;
  try {
    bootId = readFileSync("/proc/sys/kernel/random/boot_id", "utf8").trim();
  } catch {
    // Only Linux has one. Elsewhere the wall clock says how long a restart took.
  }
  return {
    bootId,
    uptimeUs: () => Math.round(uptime() * 1e6),
    monotonicUs: () => Math.round(performance.now() * 1000),
    wallUs: () => Date.now() * 1000,
  };
}

/** The real clocks, going on from a mark if there is one. */
export function systemClock(saved?: ClockMark, system: SystemTime = systemTime()): HostClock {
  const { bootId, monotonicUs, wallUs } = system;
  const uptimeUs = system.uptimeUs();
  const startUs = saved ? resumedUs(saved, system, uptimeUs) : wallUs();
  const offsetUs = startUs - monotonicUs();
  const boot = bootId === undefined ? undefined : { id: bootId, steadyUs: startUs - uptimeUs };
  const steadyUs = (): number => offsetUs + monotonicUs();
  return { steadyUs, wallUs, mark: () => ({ steadyUs: steadyUs(), wallUs: wallUs(), boot }) };
}

function resumedUs({ steadyUs, wallUs, boot }: ClockMark, system: SystemTime, uptimeUs: number): number {
  if (boot && boot.id === system.bootId) return Math.max(steadyUs, boot.steadyUs + uptimeUs);
  // Only the wall clock knows how long the power was off. If it is behind, the time since boot is all that is sure.
  return steadyUs + Math.max(system.wallUs() - wallUs, boot ? uptimeUs : 0);
}

/** One time that never steps, as simulations have. */
export function simulatedClock(nowUs: () => number): HostClock {
  return { steadyUs: nowUs, wallUs: nowUs, mark: () => ({ steadyUs: nowUs(), wallUs: nowUs() }) };
}

/** What the wall clock, as it is set now, calls a steady time. */
export function wallUsAt(clock: HostClock, steadyUs: number): number {
  return clock.wallUs() - (clock.steadyUs() - steadyUs);
}

/** Release 1 stored no mark. Its steady time was the wall clock, last noted at a track's latest reception. */
export function markOfTracks(tracks: readonly { readonly arrivedUs: number }[]): ClockMark | undefined {
  const lastUs = Math.max(...tracks.map((track) => track.arrivedUs));
  return tracks.length > 0 ? { steadyUs: lastUs, wallUs: lastUs } : undefined;
}
