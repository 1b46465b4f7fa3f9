import { availableParallelism } from "node:os";
import { Option, type Command } from "commander";
import { InputError } from "../../gateway/network/errors.js";
import type { Network } from "../../gateway/network/network.js";
import { SettingsError } from "../../shared/check-settings.js";
import type { NetworkSettings } from "../../shared/settings.js";
import { bestWindow } from "../planner/analysis/analyse.js";
import { BATTERY_BOARD, BOARD_NAMES, type BoardName } from "../planner/board-power.js";
import { hearingFor } from "../planner/plan.js";
import { PRESETS, type Preset } from "../planner/presets.js";
import { buildScenario } from "../simulator/build-scenario.js";
import { sum } from "../simulator/intervals.js";
import { simulate, type Scenario } from "../simulator/simulate.js";
import type { BatteryOptions } from "../simulator/sleep/sleeping-hardware.js";
import { messagesIn, sweep } from "../simulator/sweep.js";
import { asList, combinations, MAX_COMBINATIONS } from "./lists.js";
import { choiceOption, commandLine, examples, integerIn, numberIn } from "./options.js";
import { progressPrinter } from "./progress.js";
import { addResultOptions, checkResultFiles, writeResultFiles, type ResultFiles } from "./results/files.js";
import { describeRun, describeSweep, sweepCells, sweepFigure } from "./results/sweep-report.js";
import {
  BEST,
  conditionsFrom,
  conditionsOption,
  marginOptions,
  relayList,
  seedOption,
  settingOptions,
} from "./simulate-options.js";

/** Several hours of one core. */
const MAX_SLOTS = 1e10;
/** So are these. A single run may have more. */
const MAX_SWEEP_MESSAGES = 5e8;

interface Flags extends ResultFiles {
  preset: Preset;
  network?: string;
  overlap?: boolean;
  conditions?: string;
  failRelay?: number[];
  battery?: BatteryOptions["oscillator"] | true;
  board?: BoardName;
  jobs?: number;
  json?: boolean;
}

/** One value of each flag that may be a list, by the flag's column: `receive_window` for --receive-window. */
type Point = Readonly<Record<string, string | number>>;

function listOptions(): Option[] {
  return [
    ...Object.values({ ...settingOptions(), ...marginOptions() }),
    new Option("--sensors <n>", "number of sensors (preset: 20)")
      .argParser(integerIn(1, 4095))
      .conflicts("network"),
    new Option("--area <m>", "scatter the sensors over a square of this side, in place of margins").argParser(
      numberIn(1, 100_000),
    ),
    new Option("--slots <n>", "length of the run").argParser(integerIn(1, MAX_SLOTS)).default(2_000_000),
    seedOption(),
  ].map(asList);
}

function columnOf(option: Option): string {
  return option.name().replaceAll("-", "_");
}

/** The points to run, and the columns in which they differ. */
function gridOf(command: Command): { points: Point[]; sweptColumns: string[] } {
  const lists = listOptions().flatMap((option) => {
    const value = command.getOptionValue(option.attributeName()) as
      Point[string] | Point[string][] | undefined;
    return value === undefined ? [] : [[columnOf(option), [value].flat()] as const];
  });
  const swept = lists.filter(([, values]) => values.length > 1);
  const size = swept.reduce((product, [, values]) => product * values.length, 1);
  const shape = swept
    .map(([column, values]) => `${values.length} of --${column.replaceAll("_", "-")}`)
    .join(" by ");
  if (size > MAX_COMBINATIONS)
    throw new InputError(`the sweep has ${size} rows (${shape}), and the limit is ${MAX_COMBINATIONS}`);
  const points = combinations(Object.fromEntries(lists));
  const slots = sum(points.map((point) => Number(point.slots)));
  if (slots > MAX_SLOTS)
    throw new InputError(
      `the sweep has ${size} rows and ${slots} slots in all, and the limit is ${MAX_SLOTS}: sweep fewer values, or lower --slots`,
    );
  return { points, sweptColumns: swept.map(([column]) => column) };
}

function valuesFor(options: Partial<Record<string, Option>>, point: Point): Record<string, unknown> {
  const values = Object.entries(options).map(([key, option]) => [key, option && point[columnOf(option)]]);
  return Object.fromEntries(values.filter(([, value]) => value !== undefined && value !== BEST)) as Record<
    string,
    unknown
  >;
}

function hasBestWindow(point: Point, { settings }: Network): boolean {
  return point.receive_window === BEST && ["uncoded", "single", "cooperative"].includes(settings.protocol);
}

function scenarioAt(point: Point, base: Preset | Network, flags: Flags): Scenario {
  const { battery, board } = flags;
  const scenario = buildScenario({
    base,
    settings: valuesFor(settingOptions(), point),
    margins: valuesFor(marginOptions(), point),
    sensorCount: point.sensors as number | undefined,
    areaM: point.area as number | undefined,
    overlap: flags.overlap,
    relayFailures: flags.failRelay?.map((relay) => ({ relay, at: 0.5 })),
    battery: (battery ?? board) && { board, oscillator: battery === true ? undefined : battery },
    slots: point.slots as number,
    seed: point.seed as number,
  });
  const { network } = scenario;
  if (!hasBestWindow(point, network)) return scenario;
  const window = bestWindow(network.settings, hearingFor({}, network)) ?? network.settings.receiveWindow;
  return scenarioAt({ ...point, receive_window: window }, base, flags);
}

/** Names the flag at fault and, in a sweep, the row. */
function explain(error: unknown, swept: Point): unknown {
  if (!(error instanceof SettingsError || error instanceof InputError)) return error;
  const flag =
    error instanceof SettingsError && settingOptions()[error.setting as keyof NetworkSettings]?.long;
  const row = Object.entries(swept).map(([column, value]) => `${column} ${value}`);
  return new InputError(
    (flag ? `${flag} ${error.reason}` : error.message) +
      (row.length > 0 ? ` (in the row with ${row.join(", ")})` : ""),
  );
}

function scenariosAt(points: Point[], swept: Point[], base: Preset | Network, flags: Flags): Scenario[] {
  let messages = 0;
  return points.map((point, index) => {
    let scenario: Scenario;
    try {
      scenario = scenarioAt(point, base, flags);
    } catch (error) {
      throw explain(error, swept[index]);
    }
    messages += messagesIn(scenario);
    if (points.length > 1 && messages > MAX_SWEEP_MESSAGES)
      throw new InputError(
        `the sweep's ${points.length} rows have over ${MAX_SWEEP_MESSAGES} messages in all, which is the limit: sweep fewer values, or lower --slots`,
      );
    return scenario;
  });
}

async function run(flags: Flags, command: Command): Promise<void> {
  const { points, sweptColumns } = gridOf(command);
  checkResultFiles(flags, [flags.network, flags.conditions]);
  const base = flags.network
    ? (await import("../../gateway/network/network-file.js")).loadNetwork(flags.network)
    : flags.preset;
  const swept = points.map((point) =>
    Object.fromEntries(sweptColumns.map((column) => [column, point[column]])),
  );
  const scenarios = scenariosAt(points, swept, base, flags);
  const conditions = await conditionsFrom(
    flags.conditions,
    scenarios.map(({ network }) => network),
  );

  const onProgress = progressPrinter(points.length > 1 ? `simulating ${points.length} rows` : "simulating");
  const hasFiles = flags.csv !== undefined || flags.plot !== undefined;
  const results =
    points.length > 1 || hasFiles
      ? await sweep(scenarios, conditions, flags.jobs ?? availableParallelism(), onProgress)
      : [{ result: simulate({ ...scenarios[0], conditions }, onProgress) }];
  const rows = results.map((row, index) => {
    const { network } = scenarios[index];
    return {
      ...row,
      swept: swept[index],
      bestWindow: hasBestWindow(points[index], network) ? network.settings.receiveWindow : undefined,
    };
  });
  if (flags.json) for (const row of rows) console.log(JSON.stringify({ ...row.swept, ...row.result }));
  else
    console.log(
      rows.length > 1 ? describeSweep(rows) : describeRun(rows[0].result, flags.failRelay !== undefined),
    );
  if (!hasFiles) return;
  const line = commandLine(command, ["csv", "plot", "json", "jobs"]);
  await writeResultFiles(flags, sweepCells(rows, line), sweepFigure(rows, line));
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
    .addOption(conditionsOption())
    .option("--overlap", "two relays serve each sensor")
    .option("--fail-relay <ids>", "these relays die half way through", relayList)
    .addOption(
      choiceOption("--battery [oscillator]", "sensors deep-sleep, timed by this or by the board's own", [
        "crystal",
        "rc",
      ]),
    )
    .addOption(
      choiceOption("--board <name>", `the battery sensors' board (default: ${BATTERY_BOARD})`, BOARD_NAMES),
    )
    .option("--json", "print one JSON object a run");
  addResultOptions(command, "a run").option(
    "--jobs <n>",
    "runs at a time (default: one for each core)",
    integerIn(1, 256),
  );
  for (const option of listOptions())
    command.addOption(
      option.helpGroup("One value, or a sweep such as 2,9,17 or 1-30 or 5-40:5 (in steps of 5):"),
    );
  command
    .addHelpText(
      "after",
      examples(
        "xorelay simulate --preset paper --protocol single --receive-window 11 --json",
        "xorelay simulate --network network.toml --protocol immediate",
        "xorelay simulate --preset field --protocol immediate,sliding --conditions dark",
        "xorelay simulate --receive-window 2,9,17 --csv out.csv --plot out.svg",
      ),
    )
    .action(run);
}
