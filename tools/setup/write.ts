import { existsSync, mkdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { InputError, OperationError } from "../../gateway/network/errors.js";
import { keysFileFor, parseNetwork } from "../../gateway/network/network-file.js";
import type { Network } from "../../gateway/network/network.js";
import { fileCause, readTextFile } from "../../gateway/network/text-file.js";
import { writeFileAtomically } from "../../gateway/network/write-file.js";
import { createKeysFile } from "../../gateway/network/keys-file.js";
import { createKeys } from "../../gateway/network/keys.js";
import { forwarderSettings } from "./forwarder-settings.js";
import { networkFileText } from "./template.js";

/** Writes a new network's files, after checking that none would replace anything. Returns their paths. */
export function writeNetwork(path: string, draft: Network): string[] {
  const taken = [path, keysFileFor(path)].find((file) => existsSync(file));
  if (taken)
    throw new InputError(
      `${taken} already exists and is never overwritten: use another folder, or --only forwarder to renew the forwarder's settings`,
    );
  const text = networkFileText(draft);
  const network = parseNetwork(text, path);
  const forwarderFiles = forwarderFilesFor(path, network);
  try {
    mkdirSync(dirname(path), { recursive: true });
  } catch (error) {
    throw new OperationError(`cannot create the folder ${dirname(path)}: ${fileCause(error)}`);
  }
  writeFileAtomically(path, text);
  return [path, ...(network.keysFile ? writeKeys(path, network) : []), ...writeAll(forwarderFiles)];
}

export function writeKeys(path: string, network: Network): string[] {
  if (!network.keysFile) throw new InputError(`${path} has paper framing, which uses no keys`);
  createKeysFile(network.keysFile, createKeys(network));
  return [join(dirname(path), basename(network.keysFile))];
}

export function writeForwarderFiles(path: string, network: Network): string[] {
  return writeAll(forwarderFilesFor(path, network));
}

function writeAll(files: ReadonlyMap<string, string>): string[] {
  for (const [file, text] of files) writeFileAtomically(file, text);
  return [...files.keys()];
}

/** One for each gateway. Only a file that says it came from this network file may be replaced. */
function forwarderFilesFor(path: string, network: Network): Map<string, string> {
  const origin = `${basename(path)}, by xorelay init --only forwarder, which replaces this file`;
  return new Map(
    network.gateways.map((_, index) => {
      const file = join(dirname(path), index === 0 ? "global_conf.json" : `global_conf.${index + 1}.json`);
      if (existsSync(file) && !readTextFile(file, 1).includes(JSON.stringify(origin)))
        throw new InputError(
          `${file} was not generated from ${basename(path)}: move it away, or give this network a folder of its own`,
        );
      return [
        file,
        `${JSON.stringify({ generated_from: origin, ...forwarderSettings(network, index) }, null, 2)}\n`,
      ];
    }),
  );
}
