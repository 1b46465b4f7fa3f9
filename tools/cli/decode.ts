import { existsSync } from "node:fs";
import type { Command } from "commander";
import { OperationError } from "../../gateway/network/errors.js";
import { explainFrame } from "../testbed/capture/explain.js";
import { frameFromText } from "../testbed/capture/frame-text.js";
import { addNetworkOptions, keysFrom, networkFrom } from "./network-option.js";
import { examples } from "./options.js";

export function define(command: Command): void {
  addNetworkOptions(command)
    .description("Explain one frame. With the network's keys, verify and decrypt it.")
    .argument("<frame...>", "its bytes, in hexadecimal or base64")
    .addHelpText(
      "after",
      examples(
        "xorelay decode --framing paper 03fa0e740000000000000000",
        "xorelay decode --framing paper A/oOdAAAAAAAAAAA",
      ),
    )
    .action(async (words: string[]) => {
      const bytes = frameFromText(words.join(" "));
      const network = await networkFrom(command);
      const keys = network.keysFile && existsSync(network.keysFile) ? await keysFrom(network) : undefined;
      const { facts, problem } = explainFrame(network, keys, bytes);
      const width = Math.max(0, ...facts.map(([label]) => label.length));
      for (const [label, value] of facts) console.log(`${label.padEnd(width)}  ${value}`);
      if (problem) throw new OperationError(problem);
    });
}
