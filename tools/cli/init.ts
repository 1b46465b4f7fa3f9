import { basename, dirname, parse, resolve } from "node:path";
import type { Command } from "commander";
import { MAX_RELAYS } from "../../shared/check-settings.js";
import { REGION_NAMES } from "../../shared/regions.js";
import { fieldSettings } from "../../shared/settings.js";
import type { Wishes } from "../setup/draft.js";
import { networkFrom, networkOption, reportWarnings } from "./network-option.js";
import { choiceOption, examples, integerIn, numberIn } from "./options.js";

interface Options extends Wishes {
  readonly network: string;
  readonly name?: string;
  readonly only?: "forwarder" | "keys";
}

export function define(command: Command): void {
  const defaults = fieldSettings("EU868");
  command
    .description("Write a new network file, its keys, and the packet forwarder's settings.")
    .option("--name <text>", "the network's name, by default its file's or folder's")
    .addOption(
      choiceOption("--region <name>", "whose radio rules apply", REGION_NAMES).default(defaults.region),
    )
    .option("--sensors <n>", "how many sensors, numbered from 1", integerIn(1, 65_535), 20)
    .option("--relays <n>", "how many relays, numbered from 0", integerIn(0, MAX_RELAYS), 1)
    .option(
      "--interval <s>",
      "mean time between a sensor's messages",
      numberIn(0.1, 604_800),
      defaults.intervalS,
    )
    .option("--payload-bytes <n>", "bytes in a reading", integerIn(1, 200), defaults.payloadBytes)
    .option(
      "--max-delay <s>",
      "how long a relay may hold a message; this picks the protocol",
      numberIn(0, 3600),
      defaults.maxDelayS,
    )
    .addOption(
      choiceOption("--framing <name>", "paper has no security, and is for the bench", [
        "secure",
        "paper",
      ]).default(defaults.framing),
    )
    .option("--fixed-channel-authorised", "you may use one fixed channel where US915's rules forbid it");
  const wishes = command.options.map((option) => option.attributeName());
  command
    .addOption(
      choiceOption("--only <file>", "write just this, from an existing network file", [
        "forwarder",
        "keys",
      ]).conflicts(wishes),
    )
    .addOption(networkOption())
    .addHelpText("after", "\nIt never overwrites a network file or keys.")
    .addHelpText(
      "after",
      examples(
        "xorelay init",
        "xorelay init --region IN865 --sensors 50 --interval 300",
        "xorelay init --only forwarder",
      ),
    )
    .action(run);
}

async function run(options: Options, command: Command): Promise<void> {
  const { network: path, only } = options;
  const { writeForwarderFiles, writeKeys, writeNetwork } = await import("../setup/write.js");
  const { draftNetwork } = await import("../setup/draft.js");
  const network = only ? await networkFrom(command) : draftNetwork(options.name ?? nameFor(path), options);
  const write = only ? { forwarder: writeForwarderFiles, keys: writeKeys }[only] : writeNetwork;
  for (const file of write(path, network)) console.log(`Wrote ${file}`);
  await reportWarnings(network);
  if (only) return;
  const { region, framing, protocol, relayCount } = network.settings;
  const flag =
    command.getOptionValueSource("network") === "default" ? "" : ` --network ${JSON.stringify(path)}`;
  console.log(`
${region}, ${framing} framing, protocol ${protocol}; sensors: ${network.sensors.length}, relays: ${relayCount}.
${framing === "secure" ? "Back up the keys file, and keep it out of version control." : "Anyone in range can read and forge paper framing."}

Next:
  xorelay flash --help
  xorelay provision --port PORT --role sensor --id 1${flag}
  lora_pkt_fwd -c global_conf.json
  xorelay gateway${flag}`);
}

/** "network" would say nothing, so the default file is named after its folder. */
function nameFor(path: string): string {
  const { name } = parse(path);
  return ((name === "network" && basename(dirname(resolve(path)))) || name).slice(0, 64);
}
