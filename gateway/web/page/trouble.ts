import type { Drop, Report, Snapshot } from "../snapshot.js";
import { byId, fill, html } from "./dom.js";
import { count, duration, number, sensorName, volts } from "./format.js";

/** When a whole network goes quiet, the first few say it all. */
const MAX_FINDINGS = 10;

/** The nodes that need attention, the drops, and a count of problems in the header. */
export function showTrouble({ sensors, relays, checks, drops }: Snapshot): void {
  const nodes = [
    ...relays.map(({ id, health }) => ({ name: `Relay ${id}`, health })),
    ...sensors.flatMap((sensor) =>
      sensor.health ? { name: sensorName(sensor), health: sensor.health } : [],
    ),
  ];
  const findings = nodes.flatMap(
    ({ name, health }) => health?.findings.map(({ text }) => [name, text]) ?? [],
  );
  const lines = findings
    .slice(0, MAX_FINDINGS)
    .map(([name, text]) => html("li", "", html("strong", "bad", name), ` ${text}.`));
  if (findings.length > MAX_FINDINGS)
    lines.push(html("li", "quiet", `and ${findings.length - MAX_FINDINGS} more`));
  byId("attention").hidden = findings.length === 0;
  fill(byId("findings"), ...lines);

  const badChecks = checks.filter(({ state }) => state === "bad").length;
  const problems = byId<HTMLAnchorElement>("problems");
  problems.hidden = badChecks + findings.length === 0;
  problems.href = badChecks > 0 ? "#checks-title" : "#attention";
  fill(problems, count(badChecks + findings.length, "problem"));

  const rows = drops.toSorted((a, b) => b.count - a.count).map(dropRow);
  fill(byId("drops"), ...(rows.length > 0 ? rows : [html("li", "quiet", "None.")]));
}

function dropRow({ reason, count, meaning, fix }: Drop): HTMLElement {
  const sentence = (text: string): string => `${text[0].toUpperCase()}${text.slice(1)}. `;
  return html(
    "li",
    "",
    html("strong", "count", number(count)),
    html("code", "", reason),
    html("span", "", html("span", "quiet", sentence(meaning)), sentence(fix)),
  );
}

export function reportText(report: Report, nowMs: number): string {
  const { atMs, batteryMv, uptimeS, restarts, resetCause, isInStep, failures } = report;
  const parts = [
    batteryMv > 0 && `battery ${volts(batteryMv)}`,
    uptimeS < 60 ? "just started" : `up for ${duration(uptimeS * 1000)}`,
    restarts > 0 && `${count(restarts, "restart")} (last cause: ${resetCause})`,
    isInStep ? "in its slots" : "not in slots",
    failures > 0 && count(failures, "failure"),
    `timers up to ${report.worstLateMs} ms late`,
    `at least ${report.lowestFreeKb} KB free`,
  ];
  return `Reported ${duration(nowMs - atMs)} ago: ${parts.filter(Boolean).join(", ")}.`;
}
