import { InvalidArgumentError, Option, type Command } from "commander";
import { InputError } from "../../gateway/network/errors.js";
import type { Margins } from "../../gateway/network/network.js";
import { SettingsError } from "../../shared/check-settings.js";
import { ACCESS_METHODS, PROTOCOLS, type NetworkSettings } from "../../shared/settings.js";
import { percent } from "../format.js";
import type { Interval } from "../simulator/ledger.js";
import { PRESETS, type Preset } from "../planner/presets.js";
import type { Scenario, SimulationResult } from "../simulator/simulate.js";
import { choiceOption, examples, integerIn, numberIn } from "./options.js";
import { progressPrinter } from "./progress.js";

interface Flags {
  preset: Preset;
  network?: string;
  sensors?: number;
  area?: number;
  overlap?: boolean;
  conditions?: string;
  failRelay?: number[];
  slots: number;
  seed: number;
  json?: boolean;
}

// `checkNetwork` holds the ranges of settings.
const numeric = (flags: string, description: string): Option =>
  new Option(flags, description).argParser(numberIn(0, 1e6));
const margin = (flags: string, link: string): Option =>
  new Option(flags, `mean power above sensitivity, ${link}`).argParser(numberIn(-60, 100));

function settingOptions(): Partial<Record<keyof NetworkSettings, Option>> {
  return {
    protocol: choiceOption("--protocol <name>", "the relays' protocol", PROTOCOLS),
    receiveWindow: numeric("--receive-window <slots>", "the paper's n_r (preset: 11, or 1 for a pair)"),
    maxDelayS: numeric("--max-delay <s>", "how long a sliding relay may hold a message (preset: 25)"),
    intervalS: numeric("--interval <s>", "mean time between a sensor's messages (preset: 17.5)"),
    payloadBytes: numeric("--payload-bytes <n>", "bytes in a reading (preset: 10)"),
    access: choiceOption("--access <name>", "how sensors take the channel", ACCESS_METHODS),
    framing: choiceOption("--framing <name>", "the frames on the air", ["paper", "secure"]),
    beaconPeriodS: numeric("--beacon-period <s>", "time between beacons, 0 for none"),
    relayCount: numeric("--relays <n>", "number of relays (preset: as few as the protocol needs)"),
    gatewayCount: numeric("--gateways <n>", "number of concentrators, presets only").conflicts("network"),
  };
}

function marginOptions(): Record<keyof Margins, Option> {
  return {
    gatewayDb: margin("--gateway-margin <dB>", "sensor to gateway (preset: 11)"),
    relayDb: margin("--relay-margin <dB>", "sensor to relay (preset: 17)"),
    backhaulDb: margin("--backhaul-margin <dB>", "relay to gateway (preset: 14)"),
  };
}

function givenValues(command: Command, options: Partial<Record<string, Option>>): Record<string, unknown> {
  const values = Object.entries(options).map(([key, option]) => [
    key,
    option && command.getOptionValue(option.attributeName()),
  ]);
  return Object.fromEntries(values.filter(([, value]) => value !== undefined)) as Record<string, unknown>;
}

function relayList(text: string): number[] {
  if (!/^\d+(,\d+)*$/.test(text)) throw new InvalidArgumentError("Give relay numbers, such as 3 or 0,3.");
  return text.split(",").map(Number);
}

async function scenarioFrom(command: Command): Promise<Scenario> {
  const flags = command.opts<Flags>();
  const { buildScenario } = await import("../simulator/build-scenario.js");
  const { loadConditions } = await import("../simulator/conditions-file.js");
  const base = flags.network
    ? (await import("../../gateway/network/network-file.js")).loadNetwork(flags.network)
    : flags.preset;
  try {
    return buildScenario({
      base,
      settings: givenValues(command, settingOptions()),
      margins: givenValues(command, marginOptions()),
      sensorCount: flags.sensors,
      areaM: flags.area,
      overlap: flags.overlap,
      relayFailures: flags.failRelay?.map((relay) => ({ relay, at: 0.5 })),
      conditions: flags.conditions === undefined ? undefined : loadConditions(flags.conditions),
      slots: flags.slots,
      seed: flags.seed,
    });
  } catch (error) {
    const flag =
      error instanceof SettingsError && settingOptions()[error.setting as keyof NetworkSettings]?.long;
    throw flag ? new InputError(`${flag} ${error.reason}`) : error;
  }
}

function describe(result: SimulationResult, hasFailures: boolean): string {
  const percents = (shares: readonly number[]): string => shares.map((share) => percent(share)).join(", ");
  const seconds = (timeS: number): string => `${timeS.toFixed(timeS < 10 ? 2 : 1)} s`;
  const within = (format: (value: number) => string, value: number, [low, high]: Interval): string =>
    `${format(value).padEnd(8)} (95% interval ${format(low)} to ${format(high)})`;
  const rows = [
    ["Messages lost", within(percent, result.mlr, result.mlrCi95)],
    ...(hasFailures ? [["  before, after the failure", percents(result.mlrByHalf)]] : []),
    ["Heard by nobody (the limit)", percent(result.unheard)],
    ["Lost without relays", percent(result.directLoss)],
    ["Relay duty cycle", within(percent, result.rdc, result.rdcCi95)],
    ...(result.relayDuties.length > 1 ? [["  by relay", percents(result.relayDuties)]] : []),
    [
      "Delay of recovered, p95",
      result.recovered > 0 ? within(seconds, result.p95DelayS, result.p95DelayCi95) : "none recovered",
    ],
    ["Wrong messages", String(result.wrong)],
  ];
  const hours = (result.durationS / 3600).toFixed(1);
  const heading = `Protocol ${result.protocol}: ${result.sensors} sensors sent ${result.sent} messages in ${hours} simulated hours.`;
  return [heading, ...rows.map(([name, value]) => `${name.padEnd(29)}${value}`)].join("\n");
}

export function define(command: Command): void {
  command
    .description("Measure loss, airtime and delay with the real firmware on simulated air.")
    .addOption(
      choiceOption(
        "--preset <name>",
        "the paper's ideal world, or its traffic with real EU868 defaults",
        PRESETS,
      )
        .default("paper")
        .conflicts("network"),
    )
    .option("--network <file>", "simulate your own network file instead")
    .addOption(
      new Option("--sensors <n>", "number of sensors (preset: 20)")
        .argParser(integerIn(1, 4095))
        .conflicts("network"),
    );
  for (const option of Object.values({ ...settingOptions(), ...marginOptions() })) command.addOption(option);
  command
    .option(
      "--area <m>",
      "scatter the sensors over a square of this side, in place of margins",
      numberIn(1, 100_000),
    )
    .option("--overlap", "two relays serve each sensor")
    .option("--conditions <file>", "links that change: a CSV file, or the scenario blocked or dark")
    .option("--fail-relay <ids>", "these relays die half way through", relayList)
    .option("--slots <n>", "length of the run", integerIn(1, 1e10), 2_000_000)
    .option("--seed <n>", "the same seed gives the same run", integerIn(0, Number.MAX_SAFE_INTEGER), 1)
    .option("--json", "print one JSON object")
    .addHelpText(
      "after",
      examples(
        "xorelay simulate --preset paper --protocol single --receive-window 11 --json",
        "xorelay simulate --network network.toml --protocol immediate",
      ),
    )
    .action(async (flags: Flags) => {
      const scenario = await scenarioFrom(command);
      const result = (await import("../simulator/simulate.js")).simulate(scenario, progressPrinter("simulating"));
      console.log(flags.json ? JSON.stringify(result) : describe(result, flags.failRelay !== undefined));
    });
}
