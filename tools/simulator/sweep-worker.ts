import type { Scenario } from "./simulate.js";
import type { WorkerReport } from "./sweep.js";
import { runRow } from "./sweep-row.js";

const parentId = process.ppid;

function send(report: WorkerReport): void {
  // A run never yields to the event loop, so only this can tell that its parent was killed.
  if (process.ppid !== parentId) process.exit(1);
  process.send?.(report);
}

process.on("message", (scenario: Scenario) => send({ row: runRow(scenario, (share) => send({ share })) }));
