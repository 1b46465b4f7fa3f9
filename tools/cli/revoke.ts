import { Option, type Command } from "commander";
import { InputError } from "../../gateway/network/errors.js";
import { networkFrom, networkOption } from "./network-option.js";
import { examples, integerIn } from "./options.js";

export function define(command: Command): void {
  command
    .description("Destroy one node's key. A running gateway refuses its frames within a second.")
    .addOption(
      new Option("--sensor <id>", "the sensor to revoke").argParser(integerIn(0, 65_535)).conflicts("relay"),
    )
    .option("--relay <id>", "the relay to revoke", integerIn(0, 65_535))
    .addOption(networkOption())
    .addHelpText("after", examples("xorelay revoke --sensor 7"))
    .action(async ({ sensor, relay }: { sensor?: number; relay?: number }) => {
      const [role, id] = sensor === undefined ? (["relay", relay] as const) : (["sensor", sensor] as const);
      if (id === undefined) throw new InputError("say which node to revoke, with --sensor or --relay");
      const { keysFile } = await networkFrom(command);
      if (!keysFile)
        throw new InputError("paper framing has no keys to revoke: remove the node from the network file");
      const { revokeKey } = await import("../../gateway/network/keys-file.js");
      const wasInUse = await revokeKey(keysFile, role, id);
      console.log(
        wasInUse
          ? `Revoked ${role} ${id} in ${keysFile}. A gateway on another machine needs a copy of that file.`
          : `Nothing to do: ${role} ${id} was already revoked.`,
      );
    });
}
