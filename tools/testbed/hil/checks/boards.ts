import { isDeepStrictEqual } from "node:util";
import { messageOf, OperationError } from "../../../../gateway/network/errors.js";
import { BANDWIDTH_HZ } from "../../../../shared/airtime.js";
import type { NetworkSettings } from "../../../../shared/settings.js";
import type { BoardClient, BoardReport } from "../../../boards/board-client.js";
import { explainLoop } from "../../../boards/health.js";
import { sleeps, type BoardWatch } from "../board-watch.js";

/** One board's failure must not keep the others from their turn. */
async function forEach<T>(items: Iterable<T>, action: (item: T) => Promise<void>): Promise<void> {
  const problems: string[] = [];
  for (const item of items) {
    await action(item).catch((error: unknown) => {
      if (!(error instanceof OperationError)) throw error;
      problems.push(messageOf(error));
    });
  }
  if (problems.length > 0) throw new OperationError(problems.join("\n"));
}

function problemOf(report: BoardReport, { bandwidthHz }: NetworkSettings): string | undefined {
  if (report.radioProblem) return report.radioProblem;
  if (report.health) return explainLoop(report.health);
  return bandwidthHz === BANDWIDTH_HZ
    ? undefined
    : `its release 1 firmware has no ${bandwidthHz / 1000} kHz channel. Run xorelay flash`;
}

/** Shows each board to the watch, as it is before the run. */
export async function checkRadios(
  clients: readonly BoardClient[],
  settings: NetworkSettings,
  watch: BoardWatch,
): Promise<string> {
  await forEach(clients, async (client) => {
    await watch.keepAwake();
    const report = await client.report();
    watch.add(client, report);
    const problem = problemOf(report, settings);
    if (problem) throw new OperationError(`${client.name} (${report.image} image): ${problem}`);
  });
  const boards = [...watch.found].map(
    ([{ name }, { image, health }]) => `${name} (${image}${health ? "" : ", release 1"})`,
  );
  const sleepers = [...watch.found].flatMap(([{ name }, report]) => (sleeps(report) ? name : []));
  return (
    `it answers on ${boards.join(", ")}` +
    (sleepers.length > 0
      ? `. Woke ${sleepers.join(", ")}: no board sleeps on trial, so sleep is not tested`
      : "")
  );
}

export async function checkHealth(watch: BoardWatch): Promise<string> {
  await watch.look();
  if (watch.problems.size > 0) throw new OperationError([...watch.problems.values()].join("\n"));
  return ["no board restarted or kept missing its slots", watch.vitals].filter(Boolean).join("; ");
}

/** Ends the trials, and compares each board's flash with what it held before. */
export async function checkRestored(found: ReadonlyMap<BoardClient, BoardReport>): Promise<string> {
  await forEach(found, async ([client, report]) => {
    const before = report.flash;
    if (sleeps(report)) await client.connect();
    await client.resume();
    const after = await client.flash();
    if (!isDeepStrictEqual({ ...after, trialGeneration: 0 }, { ...before, trialGeneration: 0 })) {
      throw new OperationError(
        `${client.name} no longer holds the settings that it had (${after.problem ?? "they differ"}). ` +
          "Check its flash, and provision it again",
      );
    }
  });
  return "each board is back on its own settings, which are unchanged";
}
