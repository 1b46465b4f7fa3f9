import { existsSync } from "node:fs";
import { InvalidArgumentError, Option, type Command } from "commander";
import { InputError } from "../../gateway/network/errors.js";
import type { Network } from "../../gateway/network/network.js";
import { MAX_RELAYS, SettingsError } from "../../shared/check-settings.js";
import { REGION_NAMES } from "../../shared/regions.js";
import { ACCESS_METHODS, PROTOCOLS, type Protocol } from "../../shared/settings.js";
import { BATTERY_BOARD, BOARD_NAMES, type BoardName } from "../planner/board-power.js";
import type { Fit } from "../planner/fit.js";
import type { Description, Distances } from "../planner/question.js";
import type { Report } from "../planner/report.js";
import { PRESETS, type Preset } from "../planner/presets.js";
import { keysFrom, networkFrom, networkOption } from "./network-option.js";
import { inFlagTerms } from "../planner/setting-flags.js";
import { choiceOption, durationIn, examples, integerIn, numberIn } from "./options.js";
import { progressPrinter } from "./progress.js";
import { bandwidthOption, licenceOption, trafficOption } from "./radio-options.js";

interface Flags extends Description {
  readonly network: string;
  readonly preset?: Preset;
  readonly maxDelay?: number;
  readonly protocol?: Protocol;
  readonly relays?: number;
  readonly overlap?: boolean;
  readonly capture?: string;
  readonly data?: string;
  readonly days?: number;
  readonly batteryMah: number;
  readonly board?: BoardName;
  readonly json?: boolean;
}

const metres = numberIn(1, 1e6);

function distances(text: string): Distances {
  const ends = text.split(/(?<=\d\s*)-/).map(metres);
  if (ends.length > 2 || ends[0] > ends[1])
    throw new InvalidArgumentError("Give metres, such as 800 or 300-1200.");
  return [ends[0], ends[1] ?? ends[0]];
}

function option<Value>(flags: string, description: string, parse: (text: string) => Value): Option {
  return new Option(flags, description).argParser(parse);
}

export function define(command: Command): void {
  const margin = numberIn(-30, 100);
  const groups = {
    "The network (network.toml if it exists, unless you give --sensors or --preset):": [
      networkOption(),
      choiceOption(
        "--preset <name>",
        "real boards (field, the default), or the paper's ideal world",
        PRESETS,
      ).conflicts("network"),
      option("--sensors <n>", "number of sensors (preset: 20)", integerIn(1, 4095)).conflicts([
        "network",
        "capture",
        "data",
      ]),
      option(
        "--interval <time>",
        "mean time between a sensor's messages, such as 90 or 15min (preset: 17.5 s)",
        durationIn(0.1, 604_800),
      ),
      option("--payload, --payload-bytes <n>", "bytes in a reading (preset: 10)", integerIn(1, 200)),
      choiceOption("--region <name>", "whose radio rules apply (preset: EU868)", REGION_NAMES),
      choiceOption("--framing <name>", "the frames on the air", ["secure", "paper"]),
      choiceOption("--access <name>", "how sensors take the channel", ACCESS_METHODS),
      trafficOption(),
      bandwidthOption(),
      licenceOption(),
    ],
    "Its links, as margins above sensitivity, distances or measurements:": [
      option("--gateway-margin <dB>", "sensor to gateway (preset: 11)", margin),
      option("--relay-margin <dB>", "sensor to relay (preset: 17)", margin),
      option("--backhaul-margin <dB>", "relay to gateway (preset: 14)", margin),
      option("--gateway-distance <m>", "sensor to gateway, or a range such as 300-1200", distances).conflicts(
        "gatewayMargin",
      ),
      option("--relay-distance <m>", "sensor to relay, or a range", distances).conflicts("relayMargin"),
      option("--backhaul-distance <m>", "relay to gateway", metres).conflicts("backhaulMargin"),
      option(
        "--path-loss-exponent <n>",
        "2 in free space, up to 4 or more in town (preset: 3.2)",
        numberIn(2, 6),
      ),
      new Option("--capture <file>", "measure them from a gateway's capture").conflicts([
        "data",
        "gatewayMargin",
        "gatewayDistance",
      ]),
      new Option("--data <folder>", "measure them from a gateway's store").conflicts([
        "gatewayMargin",
        "gatewayDistance",
      ]),
      option("--days <n>", "use only the store's messages of the last n days", numberIn(0.01, 36_500)),
    ],
    "What you want:": [
      option("--max-delay <time>", "how long a relay may hold a message (preset: 25 s)", durationIn(0, 3600)),
      choiceOption("--protocol <name>", "plan for this protocol only", PROTOCOLS.slice(1)),
      option("--relays <n>", "use exactly this many relays", integerIn(1, MAX_RELAYS)),
      new Option("--overlap", "two relays serve each sensor, so that a dead one is covered"),
      choiceOption("--board <name>", `whose battery life to give (default: ${BATTERY_BOARD})`, BOARD_NAMES),
      option("--battery-mah <n>", "usable capacity of a battery", numberIn(1, 1e6)).default(2500),
      new Option("--json", "print one JSON object"),
    ],
  };
  for (const [heading, options] of Object.entries(groups))
    for (const each of options) command.addOption(each.helpGroup(heading));
  command
    .description("Say which protocol and how many relays to deploy, and what to expect of them.")
    .addHelpText(
      "after",
      examples(
        "xorelay plan --sensors 20 --interval 60 --payload 10 --region EU868 --gateway-margin 8",
        "xorelay plan --sensors 200 --interval 300 --gateway-distance 800-2000 --max-delay 2",
        "xorelay plan --sensors 12 --interval 15min --access scheduled --board heltec-v3",
        "xorelay plan --network network.toml --capture field.cbor",
      ),
    )
    .action(async (flags: Flags) => {
      const report = await reportFor(flags, command).catch((error: unknown) => {
        throw error instanceof SettingsError ? inFlagTerms(error) : error;
      });
      const { describeReport } = await import("../planner/describe.js");
      console.log(flags.json ? JSON.stringify(report) : describeReport(report, flags.access !== undefined));
    });
}

function checkFlags({ days, data, protocol, relays = MAX_RELAYS, overlap }: Flags): void {
  if (days !== undefined && data === undefined) throw new InputError("--days needs --data");
  if (protocol === "cooperative" && relays % 2 === 1)
    throw new InputError("--relays must be even, because cooperative relays work in pairs");
  if (overlap && relays < (protocol === "cooperative" ? 4 : 2))
    throw new InputError("--overlap needs at least two relays, or two cooperative pairs");
}

async function fitRecording({ capture, data, days }: Flags, network: Network): Promise<Fit | undefined> {
  if (capture === undefined && data === undefined) return undefined;
  const { fitCapture, fitStore } = await import("../testbed/capture/recording.js");
  const onProgress = progressPrinter("measuring");
  if (data !== undefined) return fitStore(data, network, days && Date.now() - days * 86_400_000, onProgress);
  if (network.settings.framing === "secure" && !network.keysFile)
    throw new InputError("--capture needs the network file that it was made with, or --framing paper");
  return fitCapture(capture as string, network, await keysFrom(network), onProgress);
}

async function reportFor(flags: Flags, command: Command): Promise<Report> {
  checkFlags(flags);
  const { assumptionsOf, describedNetwork, withFit } = await import("../planner/question.js");
  const { makePlan } = await import("../planner/plan.js");
  const { reportOn } = await import("../planner/report.js");
  const usesFile =
    command.getOptionValueSource("network") !== "default" ||
    (flags.sensors === undefined && flags.preset === undefined && existsSync(flags.network));
  const file = usesFile ? await networkFrom(command) : undefined;
  const described = describedNetwork(file ?? flags.preset ?? "field", flags);
  // Without a file nothing says which sensors and relays a recording was made with.
  const recorded = file
    ? { ...file, margins: described.network.margins }
    : { ...described.network, sensors: [], relays: [] };
  const fit = await fitRecording(flags, recorded);
  const question = {
    ...(fit ? withFit(described.network, fit, flags, usesFile) : described),
    maxDelayS: flags.maxDelay ?? described.network.settings.maxDelayS,
    protocol: flags.protocol,
    relayCount: flags.relays,
    overlap: flags.overlap,
    onProgress: progressPrinter("planning"),
  };
  return reportOn(question, makePlan(question), {
    batteryMah: flags.batteryMah,
    board: flags.board,
    isDeployed: usesFile,
    measured: fit?.measurement,
    notes: usesFile || fit ? [] : [assumptionsOf(described.network, flags)],
  });
}
