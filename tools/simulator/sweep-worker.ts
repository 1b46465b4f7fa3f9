import type { Conditions } from "./conditions.js";
import type { WorkerOrder, WorkerReport } from "./sweep.js";
import { runRow } from "./sweep-row.js";

const parentId = process.ppid;
let conditions: Conditions | undefined;

function send(report: WorkerReport): void {
  // A run never yields to the event loop, so only this can tell that its parent was killed.
  if (process.ppid !== parentId) process.exit(1);
  process.send?.(report);
}

process.on("message", (order: WorkerOrder) => {
  if ("conditions" in order) conditions = order.conditions;
  else send({ row: runRow({ ...order.scenario, conditions }, (share) => send({ share })) });
});
