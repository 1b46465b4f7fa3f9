import { isDeepStrictEqual } from "node:util";
import { messageOf, OperationError } from "../../../../gateway/network/errors.js";
import type { BoardClient, BoardReport } from "../../../boards/board-client.js";

/** One board's failure must not keep the others from their turn. */
async function forEach<T>(items: Iterable<T>, action: (item: T) => Promise<void>): Promise<void> {
  const problems: string[] = [];
  for (const item of items) {
    await action(item).catch((error: unknown) => {
      if (!(error instanceof OperationError)) throw error;
      problems.push(messageOf(error));
    });
  }
  if (problems.length > 0) throw new OperationError(problems.join(". "));
}

/** Notes in `found` how each board was before the run. */
export async function checkRadios(
  clients: readonly BoardClient[],
  found: Map<BoardClient, BoardReport>,
): Promise<string> {
  await forEach(clients, async (client) => {
    const report = await client.report();
    found.set(client, report);
    if (report.radioProblem) {
      throw new OperationError(`${client.name} (${report.image} image): ${report.radioProblem}`);
    }
  });
  return `it answers on ${[...found].map(([{ name }, { image }]) => `${name} (${image})`).join(", ")}`;
}

/** Ends the trials, and compares each board's flash with what it held before. */
export async function checkRestored(found: ReadonlyMap<BoardClient, BoardReport>): Promise<string> {
  await forEach(found, async ([client, { flash: before }]) => {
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
