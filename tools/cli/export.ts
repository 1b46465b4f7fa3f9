import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { InvalidArgumentError, type Command } from "commander";
import { choiceOption, examples, integerIn } from "./options.js";

interface Options {
  readonly data: string;
  readonly format: "jsonl" | "csv";
  readonly from?: number;
  readonly to?: number;
  readonly sensor?: number[];
}

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/i;

/** A time with no zone is UTC, as every time in the output is. */
function parseTime(text: string): number {
  const age = /^(\d+(?:\.\d+)?)([smhd])$/.exec(text);
  if (age) return Date.now() - Number(age[1]) * UNIT_MS[age[2] as keyof typeof UNIT_MS];
  const [, date, time = "00:00", zone = "Z"] = ISO_TIME.exec(text) ?? [];
  const timeMs = Date.parse(`${date}T${time}${zone.toUpperCase()}`);
  // JavaScript would take 30 February for a day in March.
  if (Number.isNaN(timeMs) || !new Date(date).toISOString().startsWith(date))
    throw new InvalidArgumentError(
      "Write it like 2026-05-01 or 2026-05-01T06:00Z, or as an age: 90m, 24h, 7d.",
    );
  return timeMs;
}

function addSensors(text: string, before: number[] = []): number[] {
  return [...before, ...text.split(",").map(integerIn(0, 65_535))];
}

export function define(command: Command): void {
  command
    .description("Print stored messages. The gateway may be running.")
    .requiredOption("--data <folder>", "the gateway's data folder")
    .addOption(choiceOption("--format <name>", "JSON lines or a table", ["jsonl", "csv"]).default("jsonl"))
    .option("--from <time>", "sent at or after this time (ISO 8601, UTC by default) or age (24h)", parseTime)
    .option("--to <time>", "sent before this time or age", parseTime)
    .option("--sensor <ids>", "only these sensors, with commas between", addSensors)
    .addHelpText(
      "after",
      examples(
        "xorelay export --data data --from 24h",
        "xorelay export --data data --format csv --sensor 3,7 --from 2026-05-01 --to 2026-06-01 > may.csv",
      ),
    )
    .action(async ({ data, format, from, to, sensor }: Options) => {
      const { exportText } = await import("../../gateway/outputs/export.js");
      const text = exportText(data, format, { fromMs: from, toMs: to, sensors: sensor });
      await pipeline(Readable.from(text), process.stdout, { end: false });
    });
}
