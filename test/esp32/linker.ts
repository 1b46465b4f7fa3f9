import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path";
import ts from "typescript";
import { imageVariables, loadBoard, type Image } from "../../tools/boards/image.js";
import { processorVariables, sdkconfigFor } from "../../tools/boards/sdkconfig.js";
import { workFolder, type Sdk } from "../../tools/boards/toolchain.js";
import { packageRoot } from "../../tools/package-root.js";

/** Such a variable or plain object stays writable, at the cost of one pointer in RAM. */
const HARMLESS_WARNING = /: (no const|not frozen)$/;

/** An ESP32 image's bytecode. It lasts until the next image is linked in the same folder. */
export interface LinkedImage {
  readonly processor: string;
  /** Our options for ESP-IDF. */
  readonly sdkconfig: string;
  readonly workFolder: string;
  readonly modulesFolder: string;
  /** Paths of .xsb files within that folder. */
  readonly modules: readonly string[];
  /** The linker's argument that sets the machine's memory, stack and main module. */
  readonly creation: string;
  /** Runs the SDK's makefile, and returns what it printed. */
  make(target: string, ...variables: string[]): string;
}

/** Returns all that the program printed, and throws that if it fails. */
export function runQuietly(
  program: string,
  args: readonly string[],
  env: NodeJS.ProcessEnv,
  cwd?: string,
): string {
  const { status, error, stdout, stderr } = spawnSync(program, args, { env, cwd, encoding: "utf8" });
  if (status !== 0) throw new Error(`${program} failed:\n${error?.message ?? stdout + stderr}`);
  return stdout + stderr;
}

/** The SDK only warns of a module that it cannot find, or a native call that it cannot bind. */
export function seriousWarnings(output: string): string[] {
  return output.split("\n").filter((line) => /warning|error/i.test(line) && !HARMLESS_WARNING.test(line));
}

function filesIn(folder: string, ending: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(ending));
}

/** Does what the makefile would, which starts `tsc` anew for each of a hundred files. */
function transpile(modulesFolder: string): void {
  const read = (file: string) => JSON.parse(readFileSync(join(modulesFolder, file), "utf8"));
  const { options } = ts.convertCompilerOptionsFromJson(read("tsconfig-base.json").compilerOptions, "/");
  for (const file of filesIn(modulesFolder, "-tsconfig.json")) {
    const { compilerOptions, files } = read(file);
    const output = join(compilerOptions.outDir, files[0].replace(/\.ts$/, ".js"));
    if (existsSync(output) || files[0].endsWith(".d.ts")) continue;
    mkdirSync(dirname(output), { recursive: true });
    writeFileSync(output, ts.transpile(readFileSync(files[0], "utf8"), options));
  }
}

/**
 * Takes the SDK's ESP32 build as far as it goes without ESP-IDF: compiled, preloaded, stripped and linked.
 * Give it a new folder for each run: images linked in one folder share their transpiled TypeScript.
 */
export async function linkImage(sdk: Sdk, image: Image, outputFolder: string): Promise<LinkedImage> {
  const board = await loadBoard(image.board);
  const env = { ...sdk.env, ...imageVariables(image), ...processorVariables(image, board, outputFolder) };
  const work = workFolder(outputFolder);
  const modulesFolder = join(work, "modules");
  const make: LinkedImage["make"] = (target, ...variables) => {
    const args = [
      `--file=${work}/makefile`,
      `--assume-old=${modulesFolder}/tsconfig-base.json`,
      `MAKEFLAGS_JOBS=--jobs=${availableParallelism()}`,
      // The makefile asks for these before it does anything, but only its C rules use them.
      ...["IDF_PATH=unused", "IDF_VERSION=unused", "SDKCONFIG_H="],
    ];
    return runQuietly("make", [...args, ...variables, target], env);
  };
  rmSync(modulesFolder, { recursive: true, force: true });
  const manifest = join(packageRoot(), "manifest.json");
  let output = runQuietly("mcconfig", [manifest, "-p", "esp32", "-o", outputFolder], env);
  transpile(modulesFolder);
  output += make(`${work}/mc.xs.c`);
  const warnings = seriousWarnings(output);
  if (warnings.length > 0) throw new Error(`the SDK warns:\n${warnings.join("\n")}`);
  return {
    processor: board.processor,
    sdkconfig: sdkconfigFor(image, board),
    workFolder: work,
    modulesFolder,
    modules: filesIn(modulesFolder, ".xsb"),
    creation: /^CREATION = -c (.*)$/m.exec(readFileSync(join(work, "makefile"), "utf8"))?.[1] ?? "",
    make,
  };
}
