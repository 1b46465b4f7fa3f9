import {
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { extname, join } from "node:path";
import type { BoardDetails } from "../../firmware/moddable/board-definition.js";
import { InputError, OperationError } from "../../gateway/network/errors.js";
import { fileCause, readTextFile } from "../../gateway/network/text-file.js";
import { packageRoot } from "../package-root.js";
import { openSerialLink } from "./serial-link.js";
import { imageVariables, readBoard, readingNames, type Image } from "./image.js";
import { processorVariables } from "./sdkconfig.js";
import { findSdk, requireEspIdf, requirePlainPath, runTool, workFolder, type Sdk } from "./toolchain.js";
import type { OwnReading } from "./type-check.js";

const SOURCES = ["manifest.json", "shared", "firmware", "hardware"];
const MAX_READING_MIB = 1;

export interface FlashOptions {
  /** Its reading may also be the path of a .ts or .js file. The default radio is our driver for the board's chip. */
  readonly image: Omit<Image, "radio"> & Partial<Pick<Image, "radio">>;
  readonly skipsTypeCheck?: boolean;
  readonly buildFolder: string;
  /** Absent means build only. */
  readonly port?: string;
}

/** Builds an image and writes it to a board, whose settings stay. Returns the image's path. */
export async function flash(options: FlashOptions): Promise<string> {
  const { buildFolder, port } = options;
  const board = await readBoard(options.image.board);
  const { reading, own, source } = findReading(options.image.reading);
  const image = { ...options.image, reading, radio: chooseRadio(board, options.image.radio) };
  const sdk = await checkEverything(board, image.board, port, options.skipsTypeCheck ? undefined : own);
  const { sources, output } = prepareFolder(buildFolder, board, source);
  const variables = { ...imageVariables(image), ...processorVariables(image, board, output) };
  // The port goes to idf.py alone, because the SDK would paste it into a shell command.
  const env = { ...sdk.env, ...variables, UPLOAD_PORT: undefined };
  const project = join(workFolder(output), `xsProj-${board.processor}`);
  const manifest = join(sources, "manifest.json");
  // The SDK's own target ignores a failure of ESP-IDF's build, so that is asked once more.
  const isBuilt =
    runTool("mcconfig", [manifest, "-m", "-p", "esp32", "-t", "build", "-o", output], env) &&
    runTool("idf.py", ["-C", project, "build"], env);
  if (!isBuilt) throw new OperationError("the build failed. The first error above is the cause");
  if (port !== undefined && !runTool("idf.py", ["-C", project, `--port=${port}`, "flash"], env)) {
    throw new OperationError(
      `cannot write to the board on ${port}. Try another cable, take out any SD card, or hold its BOOT or PRG button while it connects`,
    );
  }
  return join(project, "build/xs_esp32.bin");
}

function chooseRadio({ name, radio: { chip } }: BoardDetails, driver: Image["radio"] = chip): Image["radio"] {
  if ((driver === "sdk" ? "sx1276" : driver) === chip) return driver;
  throw new InputError(
    `${name} has an ${chip.toUpperCase()}, which --radio ${driver} cannot drive. Leave out --radio`,
  );
}

/** Names all that is missing at once, and before a build of several minutes. */
async function checkEverything(
  board: BoardDetails,
  fileName: string,
  port?: string,
  reading?: OwnReading,
): Promise<Sdk> {
  const problems: string[] = [];
  const note = (error: unknown): void => {
    if (!(error instanceof OperationError)) throw error;
    problems.push(error.message);
  };
  let sdk;
  try {
    sdk = findSdk(process.env);
    // The compiler takes a moment to load.
    if (reading) (await import("./type-check.js")).typeCheck(reading, sdk.folder, fileName);
    requireEspIdf(sdk, board.processor);
  } catch (error) {
    note(error);
  }
  if (port !== undefined) await openSerialLink(port).then((link) => link.close(), note);
  if (!sdk || problems.length > 0) throw new OperationError(problems.join(". Also, "));
  return sdk;
}

/** A shipped reading and a manifest are used where they are. A lone file gets a manifest made for it. */
function findReading(given: string): {
  reading: string;
  own?: OwnReading;
  source?: { name: string; text: string };
} {
  const shipped = readingNames().find((name) => name === given.toLowerCase());
  if (shipped) return { reading: shipped };
  const extension = extname(given).toLowerCase();
  if (![".ts", ".js", ".json"].includes(extension)) {
    throw new InputError(
      `there is no reading "${given}". Choose ${readingNames().join(", ")}, a .ts or .js file, or a manifest (.json)`,
    );
  }
  const text = readTextFile(given, MAX_READING_MIB);
  const own = { path: given, text };
  if (extension !== ".json")
    return { reading: "./own-reading.json", own, source: { name: `reading${extension}`, text } };
  const reading = realpathSync(given);
  requirePlainPath(reading, "the manifest", "Move it");
  return { reading, own };
}

/** Builds from a copy, so that the package may be read-only, or lie on a path that the SDK cannot take. */
function prepareFolder(
  buildFolder: string,
  { processor }: BoardDetails,
  reading?: { name: string; text: string },
): { sources: string; output: string } {
  try {
    mkdirSync(buildFolder, { recursive: true });
    const folder = realpathSync(buildFolder);
    requirePlainPath(folder, "the build folder", "Choose another with --build-folder");
    const sources = join(folder, "sources");
    for (const name of SOURCES)
      cpSync(join(packageRoot(), name), join(sources, name), { recursive: true, filter: differs });
    if (reading) {
      writeFileSync(join(sources, reading.name), reading.text);
      writeFileSync(
        join(sources, "own-reading.json"),
        JSON.stringify({ modules: { reading: `./${reading.name}` } }),
      );
    }
    // The SDK would mix two processors' objects, and keep the bytecode of the last board or reading.
    const output = join(folder, processor);
    rmSync(join(workFolder(output), "modules"), { recursive: true, force: true });
    return { sources, output };
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new OperationError(
      `cannot write to ${buildFolder}: ${fileCause(error)}. Choose another --build-folder`,
    );
  }
}

/** A file that has not changed keeps its date, so make does not build it again. */
function differs(source: string, copy: string): boolean {
  return (
    statSync(source).isDirectory() || !existsSync(copy) || !readFileSync(source).equals(readFileSync(copy))
  );
}
