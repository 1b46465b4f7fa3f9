import { existsSync, writeFileSync } from "node:fs";
import { InvalidArgumentError, type Command } from "commander";
import { InputError, OperationError } from "../../gateway/network/errors.js";
import { parseAddress } from "../../gateway/network/address.js";
import { fileCause } from "../../gateway/network/text-file.js";
import { fieldSettings } from "../../shared/settings.js";
import { boardNames, loadBoard } from "../boards/image.js";
import type { Bench } from "../testbed/hil/bench.js";
import { FAULTS, type FaultName } from "../testbed/hil/faults.js";
import { countOf, formatJunit, formatResult, formatSummary } from "../testbed/hil/report.js";
import type { BoardKind } from "../testbed/hil/virtual-board.js";
import { networkFrom, networkOption } from "./network-option.js";
import { choiceOption, examples, integerIn } from "./options.js";

interface Options {
  network: string;
  listen?: string;
  junit?: string;
  virtual?: boolean;
  boards?: number;
  board?: string[];
  battery?: boolean;
  seed?: number;
  fault?: FaultName;
  pty?: boolean;
}

const VIRTUAL_ONLY = ["boards", "board", "battery", "fault", "seed", "pty"] as const;
const CHIPS = ["sx1276", "sx1262"] as const;
const MAX_BOARDS = 8;

function addBoards(text: string, earlier: string[] = []): string[] {
  const choices = [...boardNames(), ...CHIPS];
  const names = [...earlier, ...text.split(",").map((name) => name.trim().toLowerCase())];
  if (!names.every((name) => choices.includes(name)))
    throw new InvalidArgumentError(
      `Choose from ${choices.join(", ")}. For a number of boards, use --boards.`,
    );
  return names;
}

async function kindOf(name: string): Promise<BoardKind> {
  return { name, radio: CHIPS.find((chip) => chip === name) ?? (await loadBoard(name)).radio };
}

async function openBench(command: Command, ports: string[], options: Options): Promise<Bench> {
  if (options.virtual) {
    if (ports.length > 0 || options.listen) throw new InputError("--virtual takes no ports and no --listen");
    const hasFile = command.getOptionValueSource("network") !== "default" || existsSync(options.network);
    const { board: names = [], boards: most = MAX_BOARDS } = options;
    if (names.length > most)
      throw new InputError(`--board names ${names.length} boards, and the bench has ${most}`);
    const settings = hasFile ? (await networkFrom(command)).settings : fieldSettings("EU868");
    const { openVirtualBench } = await import("../testbed/hil/virtual-bench.js");
    return openVirtualBench({
      settings,
      boardCount: options.boards,
      kinds: await Promise.all(names.map(kindOf)),
      hasBattery: options.battery,
      seed: options.seed,
      fault: options.fault,
      usePtys: options.pty,
    });
  }
  const misplaced = VIRTUAL_ONLY.find((name) => options[name] !== undefined);
  if (misplaced) throw new InputError(`--${misplaced} is for --virtual`);
  if (ports.length === 0) throw new InputError("name the boards' serial ports, or use --virtual");
  if (new Set(ports).size < ports.length) throw new InputError("name each port once");
  const { settings, service } = await networkFrom(command);
  const { openRealBench } = await import("../testbed/hil/bench.js");
  return openRealBench(ports, settings, options.listen ? parseAddress(options.listen) : service.listen);
}

function writeJunit(path: string | undefined, xml: string): void {
  try {
    if (path !== undefined) writeFileSync(path, xml);
  } catch (error) {
    throw new InputError(`cannot write ${path}: ${fileCause(error)}`);
  }
}

async function run(bench: Bench, junitPath: string | undefined): Promise<void> {
  const { runChecks } = await import("../testbed/hil/run.js");
  // A bad path shows now and not after the run, and an old report cannot pass for this one.
  writeJunit(junitPath, "");
  const interruption = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => interruption.abort());
  const pace = bench.isVirtual ? "on virtual time" : "at a lawful pace, which takes minutes";
  const { region, bandwidthHz, sensorSf, access } = bench.settings;
  process.stdout.write(
    `Checking ${bench.links.map(({ name }) => name).join(", ")} ${pace}.\n` +
      `The network is ${region}, ${bandwidthHz / 1000} kHz, SF${sensorSf}, with ${access} access.\n\n`,
  );
  const report = await runChecks(bench, {
    signal: interruption.signal,
    onResult: (result) => process.stdout.write(formatResult(result)),
  });
  process.stdout.write(formatSummary(report));
  writeJunit(junitPath, formatJunit(report));
  if (interruption.signal.aborted) throw new OperationError("the run was interrupted");
  if (countOf(report, "failed") > 0) throw new OperationError("start with the first check that failed");
}

export function define(command: Command): void {
  command
    .description("Test boards and a forwarder on your desk. Three boards allow every check.")
    .argument("[ports...]", "the boards' serial ports; the last two take the relays' parts")
    .addOption(networkOption())
    .option("--listen <address>", "where the forwarder sends, if not as in the network file")
    .option("--junit <file>", "also write the report as JUnit XML")
    .optionsGroup("Without hardware:")
    .option("--virtual", "use virtual boards and a virtual forwarder, in EU868 if there is no network file")
    .option("--boards <n>", "how many, 3 by default", integerIn(1, MAX_BOARDS))
    .option(
      "--board <names>",
      "their kinds, as for flash, or sx1276 (the default) or sx1262; several make a mixed bench",
      addBoards,
    )
    .option("--battery", "they run the battery build, and are asleep at the start")
    .addOption(choiceOption("--fault <name>", "break something, to see a check fail", Object.keys(FAULTS)))
    .option("--seed <n>", "for their crystals and traffic, 1 by default", integerIn(0, 2 ** 32 - 1))
    .option("--pty", "reach them through pseudo-terminals, which needs socat")
    .addHelpText(
      "after",
      examples(
        "xorelay hil /dev/ttyUSB0 /dev/ttyUSB1 /dev/ttyUSB2 --junit hil.xml",
        "xorelay hil --virtual --board heltec-v3,t-beam",
        "xorelay hil --virtual --fault dead-relay",
      ),
    )
    .action(async (ports: string[], options: Options) => {
      const bench = await openBench(command, ports, options);
      await run(bench, options.junit).finally(() => bench.close());
    });
}
