import type { Command } from "commander";
import type { NodeRole } from "../../shared/settings.js";
import { networkFrom, networkOption, reportWarnings } from "./network-option.js";
import { choiceOption, examples, integerIn } from "./options.js";

interface Options {
  port: string;
  role: NodeRole;
  id: number;
  reinstate?: boolean;
}

export function define(command: Command): void {
  command
    .description("Give a board its role, id and settings over USB serial, and read them back.")
    .requiredOption("--port <path>", "the board's serial port")
    .addOption(
      choiceOption("--role <name>", "what the board is to be", ["sensor", "relay"]).makeOptionMandatory(),
    )
    .requiredOption("--id <n>", "its id in the network file", integerIn(0, 65_535))
    .option("--reinstate", "give a revoked id a new key")
    .addOption(networkOption())
    .addHelpText(
      "after",
      examples(
        "xorelay provision --port /dev/ttyUSB0 --role sensor --id 1",
        "xorelay provision --port /dev/ttyUSB1 --role relay --id 0 --network farm.toml",
      ),
    )
    .action(async (options: Options) => {
      const { demandListed, provision } = await import("../boards/provision.js");
      const { withBoard } = await import("../boards/serial-link.js");
      const { describeBoard } = await import("../boards/describe.js");
      const network = await networkFrom(command);
      demandListed(network, options);
      await reportWarnings(network);
      const report = await withBoard(options.port, (client) => provision(client, network, options));
      process.stdout.write(
        `${options.port} is now ${options.role} ${options.id}, and its settings read back as written.\n\n${describeBoard(report)}`,
      );
    });
}
