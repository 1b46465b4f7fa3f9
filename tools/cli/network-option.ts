import { existsSync } from "node:fs";
import { Option, type Command } from "commander";
import { checkNetwork, SettingsError } from "../../shared/check-settings.js";
import { PAPER_SETTINGS, PROTOCOLS, type NetworkSettings } from "../../shared/settings.js";
import { InputError } from "../../gateway/network/errors.js";
import type { Network } from "../../gateway/network/network.js";
import type { Keys } from "../../gateway/network/keys.js";
import { presetNetwork } from "../planner/presets.js";
import { choiceOption, numberIn } from "./options.js";

/** The numbers that can be set without a network file. `checkNetwork` holds their ranges. */
const PAPER_FLAGS = {
  payloadBytes: ["--payload-bytes <n>", "bytes in a reading"],
  idBytes: ["--id-bytes <n>", "bytes in a sensor's id"],
  sensorSf: ["--sensor-sf <n>", "the sensors' spreading factor"],
  relaySf: ["--relay-sf <n>", "the relays' spreading factor"],
  receiveWindow: ["--receive-window <slots>", "the relays' receive window"],
  intervalS: ["--interval <s>", "mean time between a sensor's messages"],
  maxDelayS: ["--max-delay <s>", "how long a sliding relay may hold a message"],
} as const satisfies Partial<Record<keyof NetworkSettings, readonly [string, string]>>;

const PAPER_GROUP = "Without a network file:";

function isPaperOption(option: Option): boolean {
  return option.helpGroupHeading === PAPER_GROUP;
}

export function networkOption(): Option {
  return new Option("--network <file>", "the network file").default("network.toml");
}

/** Adds `--network`, and `--framing paper` with its flags for working without a file. */
export function addNetworkOptions(command: Command): Command {
  command.addOption(networkOption());
  const options = [
    choiceOption("--framing <name>", "paper needs no file and accepts any sensor id", ["paper", "secure"]),
    choiceOption(
      "--protocol <name>",
      `the relays' protocol, ${PAPER_SETTINGS.protocol} by default`,
      PROTOCOLS,
    ),
    ...Object.entries(PAPER_FLAGS).map(([setting, [flags, description]]) =>
      new Option(
        flags,
        `${description}, ${PAPER_SETTINGS[setting as keyof NetworkSettings]} by default`,
      ).argParser(numberIn(0, 1e6)),
    ),
  ];
  for (const option of options) command.addOption(option.helpGroup(PAPER_GROUP));
  return command;
}

/** The network that a command's options describe, whether it has `networkOption` or `addNetworkOptions`. */
export async function networkFrom(command: Command): Promise<Network> {
  const given = command.options.filter(
    (option) => isPaperOption(option) && command.getOptionValue(option.attributeName()) !== undefined,
  );
  const framing = given.some(({ long }) => long === "--framing")
    ? command.getOptionValue("framing")
    : undefined;
  const flags = given.filter(({ long }) => long !== "--framing");
  if (framing === "paper" && command.getOptionValueSource("network") === "default")
    return paperNetwork(command, flags);
  if (flags.length > 0)
    throw new InputError(
      `${flags[0].long} is for --framing paper without --network: otherwise set it in the network file`,
    );
  const path = command.getOptionValue("network") as string;
  if (!existsSync(path)) {
    const alternative = command.options.some(isPaperOption) ? ", or do without one with --framing paper" : "";
    throw new InputError(
      `there is no network file ${path}: create one with xorelay init, or name one with --network${alternative}`,
    );
  }
  const network = (await import("../../gateway/network/network-file.js")).loadNetwork(path);
  if (framing && framing !== network.settings.framing)
    throw new InputError(`${path} has ${network.settings.framing} framing: leave out --framing ${framing}`);
  return network;
}

/** The network's keys. Paper framing has none. */
export async function keysFrom({ keysFile }: Network): Promise<Keys | undefined> {
  return keysFile === undefined
    ? undefined
    : (await import("../../gateway/network/keys-file.js")).loadKeys(keysFile);
}

/** Tells the user, on standard error, what may be unlawful or unintended in a network file. */
export async function reportWarnings(network: Network): Promise<void> {
  if (network.settings.region === "unregulated") return;
  const { warningsFor } = await import("../setup/warnings.js");
  for (const warning of warningsFor(network)) process.stderr.write(`xorelay: warning: ${warning}\n`);
}

function paperNetwork(command: Command, options: readonly Option[]): Network {
  const settingOf = ({ flags }: Option): string =>
    Object.entries(PAPER_FLAGS).find(([, [own]]) => own === flags)?.[0] ?? "protocol";
  const changes = options.map((option) => [
    settingOf(option),
    command.getOptionValue(option.attributeName()),
  ]);
  const network = presetNetwork("paper", Object.fromEntries(changes), 0);
  try {
    checkNetwork(network.settings);
  } catch (error) {
    if (!(error instanceof SettingsError)) throw error;
    const flag = command.options.find(
      (option) => isPaperOption(option) && settingOf(option) === error.setting,
    );
    throw new InputError(`${flag?.long ?? error.setting} ${error.reason}`);
  }
  return network;
}
