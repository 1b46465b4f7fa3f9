import { readdirSync } from "node:fs";
import { join } from "node:path";
import {
  detailsOf,
  type BoardDefinition,
  type BoardDetails,
} from "../../firmware/moddable/board-definition.js";
import { packageRoot } from "../package-root.js";

export const RADIOS = Object.freeze(["sx1276", "sx1262", "sdk"] as const);

/** The choices that are made at build time. */
export interface Image {
  readonly board: string;
  readonly radio: (typeof RADIOS)[number];
  readonly power: "awake" | "battery";
  /** A name from `readingNames()`, or the path of a manifest that provides the module "reading". */
  readonly reading: string;
}

export const DEFAULT_CHOICES = Object.freeze({
  radio: "sx1276",
  power: "awake",
  reading: "voltage",
} as const);

const READINGS_FOLDER = "firmware/moddable/readings";

function sourceNames(folder: string): string[] {
  const files = readdirSync(join(packageRoot(), folder)).filter((file) => file.endsWith(".ts"));
  return files.map((file) => file.slice(0, -".ts".length)).sort();
}

export function boardNames(): string[] {
  return sourceNames("hardware");
}

/** Reads the file as it stands, which takes the compiler. A user's own was never built into dist/. */
export async function readBoard(name: string): Promise<BoardDetails> {
  const { readBoardFile } = await import("./board-file.js");
  return readBoardFile(join(packageRoot(), "hardware", `${name}.ts`));
}

export function loadBoard(name: string): Promise<BoardDetails> {
  return import(`../../hardware/${name}.js`).then(
    (module: { default: BoardDefinition }) => detailsOf(module.default),
    () => readBoard(name),
  );
}

export function readingNames(): string[] {
  return sourceNames(READINGS_FOLDER);
}

/** The variables by which manifest.json makes these choices. */
export function imageVariables({ board, radio, power, reading }: Image): Record<string, string> {
  return {
    XORELAY_BOARD: board,
    XORELAY_RADIO: radio,
    XORELAY_POWER: power,
    XORELAY_READING: readingNames().includes(reading) ? `./${READINGS_FOLDER}/${reading}.json` : reading,
  };
}
