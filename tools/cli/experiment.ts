import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Option, type Command } from "commander";
import { InputError } from "../../gateway/network/errors.js";
import type { Network } from "../../gateway/network/network.js";
import { PROTOCOLS, type Protocol } from "../../shared/settings.js";
import { buildScenario } from "../simulator/build-scenario.js";
import type { Results } from "../testbed/experiment/analysis.js";
import { armsFor } from "../testbed/experiment/arms.js";
import { designOf, type Design } from "../testbed/experiment/record.js";
import { runVirtual } from "../testbed/experiment/virtual.js";
import { addServiceOptions, serviceOptionsFrom, whenToStop } from "./gateway.js";
import { asList } from "./lists.js";
import { networkFrom, networkOption } from "./network-option.js";
import { choiceOption, commandLine, durationIn, examples, integerIn } from "./options.js";
import { progressPrinter } from "./progress.js";
import { describeExperiment, experimentCells, experimentFigure } from "./results/experiment-report.js";
import { addResultOptions, checkResultFiles, writeResultFiles, type ResultFiles } from "./results/files.js";
import { conditionsFrom, conditionsOption, seedOption } from "./simulate-options.js";

const YEAR_S = 366 * 86_400;
/** Under npx, one Ctrl-C comes twice. */
const SAME_SIGNAL_MS = 300;
const USUAL_PROTOCOLS: readonly Protocol[] = ["none", "immediate", "single", "sliding"];
const DESIGN_FLAGS = ["protocol", "receiveWindow", "maxDelay", "duration", "block", "seed"];
const GATEWAY_FLAGS = ["listen", "http", "capture", "retentionDays"];

interface Flags extends ResultFiles {
  readonly network: string;
  readonly protocol: readonly Protocol[];
  readonly receiveWindow?: readonly number[];
  readonly maxDelay?: readonly number[];
  readonly duration: number;
  readonly block?: number;
  readonly seed: number;
  readonly virtual?: boolean;
  readonly conditions?: string;
  readonly report?: number | true;
  readonly data?: string;
}

function log(line: string): void {
  process.stderr.write(`xorelay: ${line}\n`);
}

function designFor(network: Network, flags: Flags, command: Command): Design {
  const arms = armsFor(network, {
    protocols: flags.protocol,
    receiveWindows: flags.receiveWindow,
    maxDelaysS: flags.maxDelay,
  });
  return designOf(network, arms, {
    durationS: flags.duration,
    blockS: flags.block,
    seed: flags.seed,
    isVirtual: flags.virtual === true,
    command: commandLine(command, ["csv", "plot", "data", ...GATEWAY_FLAGS]),
  });
}

async function show(results: Results, files: ResultFiles): Promise<void> {
  console.log(describeExperiment(results));
  await writeResultFiles(files, experimentCells(results), experimentFigure(results));
}

async function report(flags: Flags, command: Command): Promise<void> {
  const folder = flags.data ?? (await networkFrom(command)).service.dataFolder;
  if (folder === undefined)
    throw new InputError(`${flags.network} has no store: name its folder with --data`);
  const { analyseStored } = await import("../testbed/experiment/stored.js");
  await show(analyseStored(resolve(folder), flags.report === true ? undefined : flags.report, log), flags);
}

async function virtual(flags: Flags, command: Command): Promise<void> {
  const stop = new AbortController();
  void whenToStop().then(() => stop.abort());
  const hasFile = command.getOptionValueSource("network") === "cli" || existsSync(flags.network);
  log(
    hasFile
      ? `simulating the network of ${flags.network}`
      : "there is no network file, so this simulates the field preset",
  );
  const settings = flags.protocol.includes("cooperative") ? ({ protocol: "cooperative" } as const) : {};
  const network = hasFile
    ? await networkFrom(command)
    : buildScenario({ base: "field", settings, seed: flags.seed, slots: 0 }).network;
  if (flags.data !== undefined && resolve(flags.data) === network.service.dataFolder)
    throw new InputError(
      `${flags.data} is for the network's real messages: give a virtual experiment another folder`,
    );
  const design = designFor(network, flags, command);
  const conditions = await conditionsFrom(flags.conditions, [network]);
  const store =
    flags.data === undefined
      ? undefined
      : (await import("../../gateway/store/store.js")).Store.open(resolve(flags.data), network, { log });
  try {
    await show(
      await runVirtual(design, {
        conditions,
        store,
        stop: stop.signal,
        onProgress: progressPrinter("experiment"),
      }),
      flags,
    );
  } finally {
    await store?.close();
  }
}

async function live(flags: Flags, command: Command): Promise<void> {
  const [stop, leave] = [new AbortController(), new AbortController()];
  // A closed terminal or pipe must not leave the network in an arm either.
  process.on("SIGHUP", () => stop.abort());
  void whenToStop().then(async () => {
    stop.abort();
    await sleep(SAME_SIGNAL_MS, undefined, { ref: false });
    for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => leave.abort());
  });
  const service = await serviceOptionsFrom(command);
  const { runLive } = await import("../testbed/experiment/live.js");
  const onResults = (results: Results): Promise<void> => show(results, flags);
  await runLive(designFor(service.network, flags, command), {
    service,
    log,
    stop: stop.signal,
    leave: leave.signal,
    onResults,
  });
}

export function define(command: Command): void {
  command
    .description("Run the gateway, take the network through several protocols by turns, and compare them.")
    .addOption(networkOption())
    .addOption(
      asList(choiceOption("--protocol <names>", "the protocols to compare", PROTOCOLS)).default(
        USUAL_PROTOCOLS,
        USUAL_PROTOCOLS.join(),
      ),
    )
    .addOption(
      asList(
        new Option("--receive-window <slots>", "an arm for each, with the protocols that have one").argParser(
          integerIn(1, 255),
        ),
      ),
    )
    .addOption(asList(new Option("--max-delay <s>", "a sliding arm for each").argParser(durationIn(1, 3600))))
    .addOption(
      new Option("--duration <time>", "of all arms together")
        .argParser(durationIn(1, YEAR_S))
        .default(86_400, "24h"),
    )
    .option(
      "--block <time>",
      "how long an arm runs at a time, on average (default: to suit the network)",
      durationIn(1, YEAR_S),
    )
    .addOption(seedOption())
    .addOption(new Option("--virtual", "run on a simulated field, at full speed").conflicts(GATEWAY_FLAGS))
    .addOption(conditionsOption())
    .addOption(
      new Option("--report [number]", "run nothing, and analyse the store's latest experiment or this one")
        .argParser(integerIn(1, 1e6))
        .conflicts([...DESIGN_FLAGS, ...GATEWAY_FLAGS, "virtual", "conditions"]),
    );
  addServiceOptions(addResultOptions(command, "an arm"))
    .addHelpText(
      "after",
      examples(
        "xorelay experiment --protocol none,immediate,single,sliding --duration 24h --csv a.csv --plot a.svg",
        "xorelay experiment --virtual --protocol single --receive-window 2,11,30 --conditions blocked",
        "xorelay experiment --report --plot a.svg",
      ),
    )
    .action((flags: Flags) => {
      if (flags.conditions !== undefined && !flags.virtual)
        throw new InputError("--conditions changes simulated links, so it needs --virtual");
      checkResultFiles(flags, [flags.network, flags.conditions]);
      return (flags.report ? report : flags.virtual ? virtual : live)(flags, command);
    });
}
