import { accessSync, constants, existsSync, statSync, writeFileSync } from "node:fs";
import { dirname, extname, resolve } from "node:path";
import type { Command } from "commander";
import { InputError, OperationError } from "../../../gateway/network/errors.js";
import { fileCause } from "../../../gateway/network/text-file.js";
import type { Figure } from "./figure.js";
import { csvText, type Cells } from "./table.js";

export interface ResultFiles {
  readonly csv?: string;
  readonly plot?: string;
}

export function addResultOptions(command: Command, row: string): Command {
  return command
    .option("--csv <file>", `write the results, one row ${row}`)
    .option("--plot <file>", "draw them as an SVG picture");
}

/** Refuses before a long run what would fail after it, or would overwrite one of the run's own inputs. */
export function checkResultFiles({ csv, plot }: ResultFiles, inputs: readonly (string | undefined)[]): void {
  if (plot !== undefined && /^\.(png|pdf|jpe?g|eps)$/i.test(extname(plot)))
    throw new InputError(
      `--plot draws SVG, not ${extname(plot)}: name the file .svg, and convert it afterwards`,
    );
  const taken = inputs.flatMap((path) => (path === undefined ? [] : resolve(path)));
  for (const path of [csv, plot]) {
    if (path === undefined) continue;
    if (taken.includes(resolve(path)))
      throw new InputError(`cannot write ${path}: the command also uses it as another file`);
    taken.push(resolve(path));
    try {
      if (statSync(resolve(path), { throwIfNoEntry: false })?.isDirectory()) throw { code: "EISDIR" };
      accessSync(existsSync(path) ? path : dirname(path), constants.W_OK);
    } catch (error) {
      throw new InputError(`cannot write ${path}: ${fileCause(error)}`);
    }
  }
}

function write(path: string, text: string): void {
  try {
    writeFileSync(path, text);
  } catch (error) {
    throw new OperationError(`cannot write ${path}: ${fileCause(error)}`);
  }
}

export async function writeResultFiles(
  { csv, plot }: ResultFiles,
  rows: readonly Cells[],
  figure: Figure,
): Promise<void> {
  if (csv !== undefined) write(csv, csvText(rows));
  // The plotting library is large, so it is loaded only when it is used.
  if (plot !== undefined) write(plot, `${await (await import("./chart.js")).renderSvg(figure)}\n`);
}
