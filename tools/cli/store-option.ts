import { existsSync } from "node:fs";
import type { Command } from "commander";
import { InputError } from "../../gateway/network/errors.js";
import type { Network } from "../../gateway/network/network.js";
import { networkFrom, networkOption } from "./network-option.js";

export function addStoreOptions(command: Command): Command {
  return command
    .addOption(networkOption())
    .option("--data <folder>", "the gateway's data folder, in place of the network file's");
}

/** The store's folder. The network file is read only if it is needed or named. */
export async function storeFrom(
  command: Command,
  needsNetwork = false,
): Promise<{ folder: string; network?: Network }> {
  const { data, network: file } = command.opts<{ data?: string; network: string }>();
  const isNamed = command.getOptionValueSource("network") !== "default";
  if (data !== undefined && !needsNetwork && !isNamed) return { folder: data };
  if (data === undefined && !isNamed && !existsSync(file))
    throw new InputError(
      `there is no ${file} here: name a network file with --network, or a store with --data`,
    );
  const network = await networkFrom(command);
  const folder = data ?? network.service.dataFolder;
  if (folder === undefined) throw new InputError(`${file} names no store: give its folder with --data`);
  return { folder, network };
}
