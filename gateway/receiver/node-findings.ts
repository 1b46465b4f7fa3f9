import type { NodeHealth, ResetCause } from "../../shared/frames/health.js";
import type { NodeRole } from "../../shared/settings.js";
import type { SlotPlan } from "../../shared/slot-plan.js";

const HOUR_US = 3_600_000_000;
/** This many restarts within a day are a fault, until the node has run for a quarter of one. */
const MANY_RESTARTS = 3;
const RESTARTS_WITHIN_US = 24 * HOUR_US;
const SETTLED_US = 6 * HOUR_US;
/** A node that has just started needs a few rounds to find the beacons. */
const SEARCH_ROUNDS = 10;

/** What the gateway knows of one node. It is plain JSON, and outlasts a restart. */
export interface NodeNote {
  readonly role: NodeRole;
  readonly id: number;
  /** Its latest report, and when that came, in milliseconds since 1970. */
  readonly report?: NodeHealth;
  readonly reportedAtMs?: number;
  /** Steady times: that report, and its last few restarts, oldest first. */
  readonly reportedUs?: number;
  readonly restartsUs: readonly number[];
  readonly findings: readonly Finding[];
}

export interface Finding {
  readonly kind: "restarting" | "lost-slots" | "quiet";
  /** A sentence without its subject, with the likely fix: "has gone quiet: ...". */
  readonly text: string;
}

const RESTART_FIXES: Readonly<Record<ResetCause, string>> = {
  unknown: "ask it why with xorelay status",
  power: "its power fails, so check its battery and leads",
  reboot: "it was told to",
  exception: "its program throws an exception, which xorelay status shows",
  memory: "it runs out of memory, perhaps in its reading",
  watchdog: "its program hangs, perhaps in its reading",
  "brown-out": "its supply dips, so check its battery, leads and regulator",
  panic: "its firmware crashes; xorelay status says more",
};

/** The times of a node's last few restarts, given a new report. Those on purpose do not count. */
export function restartTimes(note: NodeNote, report: NodeHealth, nowUs: number): readonly number[] {
  const count = report.restarts - (note.report?.restarts ?? Math.max(0, report.restarts - 1));
  if (count <= 0 || report.resetCause === "reboot") return count < 0 ? [] : note.restartsUs;
  // Only the last one's time is known. The others are taken to be as long ago as they can be.
  const others = Array<number>(Math.min(count, MANY_RESTARTS) - 1).fill(note.reportedUs ?? 0);
  return [...note.restartsUs, ...others, nowUs - report.uptimeS * 1e6].slice(-MANY_RESTARTS);
}

export function findingsOf(plan: SlotPlan, note: NodeNote, isQuiet: boolean, nowUs: number): Finding[] {
  const { report, restartsUs } = note;
  const { access, beaconPeriodS } = plan.settings;
  const findings: Finding[] = [];
  const lastRestartUs = restartsUs[MANY_RESTARTS - 1] ?? -Infinity;
  if (report && nowUs - lastRestartUs < SETTLED_US && lastRestartUs - restartsUs[0] < RESTARTS_WITHIN_US)
    findings.push({ kind: "restarting", text: `keeps restarting: ${RESTART_FIXES[report.resetCause]}` });
  const hasSlots = access !== "aloha" && beaconPeriodS > 0;
  if (hasSlots && report?.isInStep === false && report.uptimeS >= SEARCH_ROUNDS * beaconPeriodS)
    findings.push({
      kind: "lost-slots",
      text: "has lost its slots: check that beacons go out, and that it is in range of the gateway or a relay",
    });
  if (isQuiet)
    findings.push({ kind: "quiet", text: "has gone quiet: check its power, its antenna and its path" });
  return findings;
}
