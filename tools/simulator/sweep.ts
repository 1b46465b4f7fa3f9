import { fork, type ChildProcess } from "node:child_process";
import { extname } from "node:path";
import { fileURLToPath } from "node:url";
import { OperationError } from "../../gateway/network/errors.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import type { Conditions } from "./conditions.js";
import { sum } from "./intervals.js";
import type { Scenario } from "./simulate.js";
import { runRow, type Row } from "./sweep-row.js";

/** Conditions may have a million rows, so a worker gets them once and not with every scenario. */
export type WorkerOrder = { readonly conditions: Conditions | undefined } | { readonly scenario: Scenario };
export type WorkerReport = { readonly share: number } | { readonly row: Row };

/** Beside this file, whether it runs from the sources or from the build. */
const WORKER = fileURLToPath(new URL(`sweep-worker${extname(import.meta.url)}`, import.meta.url));

/** About how many the sensors send, which is what a run's time goes by. */
export function messagesIn({ network: { settings, sensors }, slots }: Scenario): number {
  return (sensors.length * slots * new SlotPlan(settings).slotUs) / 1e6 / settings.intervalS;
}

function runIn(worker: ChildProcess, scenario: Scenario, onProgress: (share: number) => void): Promise<Row> {
  return new Promise((resolve, reject) => {
    const fail = (cause: unknown): void =>
      reject(new OperationError(`a simulation's process stopped: ${cause}`));
    worker.removeAllListeners("message").removeAllListeners("exit").removeAllListeners("error");
    worker.on("error", fail).on("exit", (code, signal) => fail(signal ?? `exit code ${code}`));
    worker.on("message", (report: WorkerReport) =>
      "row" in report ? resolve(report.row) : onProgress(report.share),
    );
    worker.send({ scenario } satisfies WorkerOrder);
  });
}

/** Runs the scenarios in up to `jobs` processes. Each carries its own seed, so the rows do not depend on how many. */
export async function sweep(
  scenarios: readonly Scenario[],
  conditions: Conditions | undefined,
  jobs: number,
  onProgress: (share: number) => void,
): Promise<Row[]> {
  const costs = scenarios.map(messagesIn);
  const totalCost = sum(costs);
  const shares = scenarios.map(() => 0);
  let doneCost = 0;
  const progressOf = (index: number) => (share: number) => {
    doneCost += (share - shares[index]) * costs[index];
    shares[index] = share;
    onProgress(Math.min(0.999, doneCost / totalCost));
  };
  const rows: Row[] = [];
  // The longest go first, so that no core is left with a long one at the end.
  const waiting = [...costs.keys()].sort((a, b) => costs[a] - costs[b]);
  const work = async (worker?: ChildProcess): Promise<void> => {
    worker?.send({ conditions } satisfies WorkerOrder);
    for (let index = waiting.pop(); index !== undefined; index = waiting.pop()) {
      const [scenario, progress] = [scenarios[index], progressOf(index)];
      rows[index] = worker
        ? await runIn(worker, scenario, progress)
        : runRow({ ...scenario, conditions }, progress);
    }
  };
  const length = Math.min(jobs, scenarios.length);
  const workers = length > 1 ? Array.from({ length }, () => fork(WORKER, { serialization: "advanced" })) : [];
  try {
    await (workers.length > 0 ? Promise.all(workers.map((worker) => work(worker))) : work());
  } finally {
    for (const worker of workers) worker.kill();
  }
  onProgress(1);
  return rows;
}
