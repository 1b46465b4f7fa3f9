import { isDeepStrictEqual } from "node:util";
import { publicSettings } from "../../firmware/console/protocol.js";
import { InputError, OperationError } from "../../gateway/network/errors.js";
import type { Network } from "../../gateway/network/network.js";
import { nodeSettingsFor, toRanges } from "../../gateway/network/node-settings.js";
import { nodeAes } from "../../gateway/security/aes.js";
import { takeGeneration } from "../../gateway/network/keys-file.js";
import type { NodeRole, NodeSettings } from "../../shared/settings.js";
import type { BoardClient, BoardReport } from "./board-client.js";
import { explainLoop } from "./health.js";

export interface Assignment {
  readonly role: NodeRole;
  readonly id: number;
  /** Gives a revoked id a new key. */
  readonly reinstate?: boolean;
}

export function demandListed(network: Network, { role, id }: Assignment): void {
  const ids = network[`${role}s`].map((entry) => entry.id);
  if (ids.includes(id)) return;
  const listed = toRanges(ids).map(([first, last]) => (first === last ? first : `${first}-${last}`));
  throw new InputError(
    `the network file has no ${role} ${id} (it has ${listed.join(", ") || "none"}): add it under [[${role}s]]`,
  );
}

async function settingsFor(
  network: Network,
  { role, id, reinstate }: Assignment,
  usedGeneration: number,
): Promise<NodeSettings> {
  // A new generation restarts the sequence number at 0, which in paper framing may be a name still in use.
  if (!network.keysFile)
    return { ...nodeSettingsFor(network, undefined, role, id), generation: usedGeneration };
  const keys = await takeGeneration(network.keysFile, role, id, { usedGeneration, reinstate });
  return nodeSettingsFor(network, keys, role, id);
}

function loopOf({ health, seenLoop }: BoardReport): string | undefined {
  return (health && explainLoop(health)) ?? seenLoop;
}

/** Gives the board its settings, and proves from its flash that it has them. */
export async function provision(
  client: BoardClient,
  network: Network,
  assignment: Assignment,
): Promise<BoardReport> {
  const before = await client.report();
  const settings = await settingsFor(network, assignment, before.flash.generation);
  await client.save(settings).catch((error: unknown) => {
    // A restart in the middle of the upload shows only as a refusal.
    const loop = loopOf(before);
    throw loop && error instanceof OperationError ? new OperationError(`${client.name}: ${loop}`) : error;
  });
  const report = await client.report();
  const expected: unknown = JSON.parse(JSON.stringify(publicSettings(settings, nodeAes)));
  if (!isDeepStrictEqual(report.flash.settings, expected)) {
    throw new OperationError(
      `${client.name}: the settings read back are not those written (${report.flash.problem ?? "they differ"}). Check the board's supply and flash, and try again`,
    );
  }
  const problem = loopOf(report) ?? report.radioProblem ?? report.settingsProblem;
  if (problem) {
    throw new OperationError(
      `${client.name}: the settings are stored, but the board cannot run them: ${problem}`,
    );
  }
  return report;
}
