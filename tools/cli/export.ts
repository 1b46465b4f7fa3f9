import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { InvalidArgumentError, type Command } from "commander";
import { legendOf } from "../../gateway/network/legend.js";
import { toIdRanges } from "../../gateway/network/schema.js";
import type { ExportFormat } from "../../gateway/outputs/export.js";
import { choiceOption, durationIn, examples } from "./options.js";
import { progressPrinter } from "./progress.js";
import { addStoreOptions, storeFrom } from "./store-option.js";

interface Options {
  readonly format: ExportFormat;
  readonly currentFields?: boolean;
  readonly from?: number;
  readonly to?: number;
  readonly sensor?: number[];
}

const MAX_SENSOR_ID = 65_535;
/** An age needs a unit, since a bare 2026 is more likely a year than seconds. */
const AGE = /^([\d.]+\s*[a-z]+\s*)+$/i;
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/i;

/** A time with no zone is UTC, as every time in the output is. */
function parseTime(text: string): number {
  if (AGE.test(text)) return Date.now() - 1000 * durationIn(0, Infinity)(text);
  const [, date, time = "00:00", zone = "Z"] = ISO_TIME.exec(text) ?? [];
  const timeMs = Date.parse(`${date}T${time}${zone.toUpperCase()}`);
  // JavaScript would take 30 February for a day in March.
  if (Number.isNaN(timeMs) || !new Date(date).toISOString().startsWith(date))
    throw new InvalidArgumentError(
      "Write it like 2026-05-01 or 2026-05-01T06:00Z, or as an age: 90min, 24h, 7d.",
    );
  return timeMs;
}

function addSensors(text: string, before: number[] = []): number[] {
  const ranges = toIdRanges(text);
  if (!ranges || ranges.some(([, last]) => last > MAX_SENSOR_ID))
    throw new InvalidArgumentError(
      `Give ids up to ${MAX_SENSOR_ID} or rising ranges of them, such as 3,7,10-20.`,
    );
  const ids = new Set(before);
  for (const [first, last] of ranges) for (let id = first; id <= last; id++) ids.add(id);
  return [...ids];
}

export function define(command: Command): void {
  const formats = ["jsonl", "csv", "excel"];
  addStoreOptions(command)
    .description("Print stored messages. The gateway may be running.")
    .addOption(choiceOption("--format <name>", "JSON lines, CSV, or CSV for Excel", formats).default("jsonl"))
    .option("--from <time>", "sent at or after this time (ISO 8601, UTC by default) or age (24h)", parseTime)
    .option("--to <time>", "sent before this time or age", parseTime)
    .option("--sensor <ids>", "only these sensors, such as 3,7,10-20", addSensors)
    .option("--current-fields", "read old payloads with the names and fields in the network file now")
    .addHelpText(
      "after",
      examples(
        "xorelay export --from 24h",
        "xorelay export --format excel --sensor 1-10 --from 2026-05-01 --to 2026-06-01 > may.csv",
      ),
    )
    .action(run);
}

async function run({ format, from, to, sensor, currentFields }: Options, command: Command): Promise<void> {
  const { folder, network } = await storeFrom(command, currentFields);
  const { exportText } = await import("../../gateway/outputs/export.js");
  const text = exportText(
    folder,
    format,
    { fromMs: from, toMs: to, sensors: sensor },
    {
      legend: currentFields && network ? legendOf(network) : undefined,
      onProgress: process.stdout.isTTY ? undefined : progressPrinter("Exporting"),
      onProblem: ({ lines, isComplete }) => {
        for (const line of lines) process.stderr.write(`xorelay: ${line}\n`);
        if (!isComplete) process.exitCode = 1;
      },
    },
  );
  await pipeline(Readable.from(text), process.stdout, { end: false });
}
