import { basename, dirname, parse, resolve } from "node:path";
import { InvalidArgumentError, type Command } from "commander";
import type { Network } from "../../gateway/network/network.js";
import { toIdRanges } from "../../gateway/network/schema.js";
import { MAX_RELAYS } from "../../shared/check-settings.js";
import { REGION_NAMES } from "../../shared/regions.js";
import { ACCESS_METHODS, fieldSettings } from "../../shared/settings.js";
import { count } from "../format.js";
import { legalNoteFor, legalWarningFor } from "../planner/legal-notes.js";
import type { Wishes } from "../setup/draft.js";
import { READING_NAMES, type ReadingChoice } from "../setup/readings.js";
import { networkFrom, networkOption, reportWarnings } from "./network-option.js";
import { choiceOption, durationIn, examples, integerIn } from "./options.js";
import { bandwidthOption, licenceOption, trafficOption } from "./radio-options.js";

interface Options extends Wishes {
  readonly network: string;
  readonly name?: string;
  readonly only?: "forwarder" | "keys";
}

function addReading(text: string, earlier: readonly ReadingChoice[] = []): ReadingChoice[] {
  const [, given, ids] = /^([^:=]*)(?:[:=](.*))?$/s.exec(text) ?? [];
  const name = READING_NAMES.find((known) => known === given.trim().toLowerCase());
  if (!name)
    throw new InvalidArgumentError(
      `Choose one of ${READING_NAMES.join(", ")}. For a reading of your own, give --payload-bytes and add its [[fields]] to the file.`,
    );
  const sensors = ids === undefined ? undefined : toIdRanges(ids);
  if (ids !== undefined && !sensors) throw new InvalidArgumentError(`Give sensors as in ${name}:1-4,7.`);
  return [...earlier, { name, sensors }];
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
      "--interval <time>",
      "mean time between a sensor's messages, in seconds or such as 15min",
      durationIn(0.1, 604_800),
      defaults.intervalS,
    )
    .option(
      "--reading <name[:ids]>",
      `write the fields of a shipped reading (${READING_NAMES.join(", ")}); repeat it for mixed sensors`,
      addReading,
    )
    .option(
      "--payload-bytes <n>",
      `bytes in a reading (default: what --reading needs, or ${defaults.payloadBytes})`,
      integerIn(1, 200),
    )
    .addOption(trafficOption().default("periodic"))
    .addOption(
      choiceOption(
        "--access <name>",
        "how sensors take the channel, scheduled where it fits",
        ACCESS_METHODS,
      ),
    )
    .option(
      "--max-delay <time>",
      `how long a relay may hold a message; this picks the protocol (default: ${defaults.maxDelayS} s, more for many relays)`,
      durationIn(0, 3600),
    )
    .addOption(
      choiceOption("--framing <name>", "paper has no security, and is for the bench", [
        "secure",
        "paper",
      ]).default(defaults.framing),
    )
    .addOption(bandwidthOption())
    .addOption(licenceOption());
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
        "xorelay init --region US915 --sensors 12 --interval 15min --reading sht3x",
        "xorelay init --sensors 12 --reading bme280:1 --reading analog:2-12",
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
  if (!only) console.log(`\n${summaryOf(network, command)}\n\n${nextSteps(options, command)}`);
}

function summaryOf({ settings, sensors }: Network, command: Command): string {
  const { region, framing, protocol, relayCount, access, sensorFrequencyHz, bandwidthHz } = settings;
  const isDefault = (name: string): boolean => command.getOptionValueSource(name) !== "cli";
  const lines = [
    `${region} at ${sensorFrequencyHz / 1e6} MHz, ${bandwidthHz / 1000} kHz wide; ${framing} framing, ${access} access, protocol ${protocol}; ${count(sensors.length, "sensor")}, ${count(relayCount, "relay")}.`,
    isDefault("region") &&
      `You gave no --region, so these are Europe's frequencies, which are unlawful in the US and many other countries.\nOutside Europe, delete these files and run init with --region (${REGION_NAMES.slice(1).join(", ")}) before you provision a board.`,
    !legalWarningFor(settings) && legalNoteFor(settings),
    isDefault("access") &&
      access !== "scheduled" &&
      "Owned slots do not fit this network, so frames will collide. With --access scheduled, init says what is in the way.",
    relayCount > 0 &&
      protocol !== "sliding" &&
      "Only the sliding protocol repairs an outage, and it does not suit this network. xorelay plan compares them.",
    framing === "secure"
      ? "Back up the keys file, and keep it out of version control."
      : "Anyone in range can read and forge paper framing.",
  ];
  return lines.filter(Boolean).join("\n");
}

function nextSteps({ network: path, reading = [] }: Options, command: Command): string {
  const flag =
    command.getOptionValueSource("network") === "default" ? "" : ` --network ${JSON.stringify(path)}`;
  const readings = new Set(reading.map(({ name }) => name));
  const steps = [
    "xorelay flash --help",
    ...[...readings].map((name) => `xorelay flash --board BOARD --port PORT --reading ${name}`),
    `xorelay provision --port PORT --role sensor --id 1${flag}`,
    "./lora_pkt_fwd -c global_conf.json",
    `xorelay gateway${flag}`,
  ];
  return ["Next:", ...steps].join("\n  ");
}

/** "network" would say nothing, so the default file is named after its folder. */
function nameFor(path: string): string {
  const { name } = parse(path);
  return ((name === "network" && basename(dirname(resolve(path)))) || name).slice(0, 64);
}
