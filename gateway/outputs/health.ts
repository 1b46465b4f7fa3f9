// Health as MQTT carries it. It is always JSON, which is all that Home Assistant reads.
import type { NodeNote } from "../receiver/node-findings.js";

/** Home Assistant takes no longer state. */
const MAX_DETAIL_CHARACTERS = 255;

export interface HealthCheck {
  readonly name: string;
  readonly state: string;
  readonly detail: string;
}

function verdictOn(faults: readonly string[]): { health: "good" | "bad"; detail: string } {
  const detail = [...(faults.join("; ") || "all is well")].slice(0, MAX_DETAIL_CHARACTERS).join("");
  return { health: faults.length > 0 ? "bad" : "good", detail };
}

export function gatewayHealth(checks: readonly HealthCheck[]): string {
  // As for /health, a gateway that no forwarder talks to is doing nothing.
  const faults = checks.filter(
    ({ name, state }) => state === "bad" || (name === "Forwarders" && state === "waiting"),
  );
  return JSON.stringify(verdictOn(faults.map(({ name, detail }) => `${name}: ${detail}`)));
}

export function nodeHealth({ role, id, report, reportedAtMs, findings }: NodeNote): string {
  return JSON.stringify({
    role,
    id,
    ...verdictOn(findings.map(({ text }) => text)),
    findings: findings.map(({ kind }) => kind),
    ...report,
    reportedAt: reportedAtMs && new Date(reportedAtMs).toISOString(),
  });
}
