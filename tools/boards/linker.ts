import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { OperationError } from "../../gateway/network/errors.js";
import { packageRoot } from "../package-root.js";
import { imageVariables, type Image } from "./image.js";
import { workFolder, type Sdk } from "./toolchain.js";

/** Such a variable or plain object stays writable, at the cost of one pointer in RAM. */
const HARMLESS_WARNING = /: (no const|not frozen)$/;

/** An ESP32 image's bytecode. It lasts until the next image is linked in the same folder. */
export interface LinkedImage {
  readonly modulesFolder: string;
  /** Paths of .xsb files within that folder. */
  readonly modules: readonly string[];
  /** The linker's argument that sets the machine's memory, stack and main module. */
  readonly creation: string;
}

/** Returns all that the program printed, and throws that if it fails. */
export function runQuietly(
  program: string,
  args: readonly string[],
  env: NodeJS.ProcessEnv,
  cwd?: string,
): string {
  const { status, error, stdout, stderr } = spawnSync(program, args, { env, cwd, encoding: "utf8" });
  if (status !== 0) throw new OperationError(`${program} failed:\n${error?.message ?? stdout + stderr}`);
  return stdout + stderr;
}

/** The SDK only warns of a module that it cannot find, or a native call that it cannot bind. */
export function seriousWarnings(output: string): string[] {
  return output.split("\n").filter((line) => /warning|error/i.test(line) && !HARMLESS_WARNING.test(line));
}

function bytecodeIn(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".xsb"));
}

/**
 * Takes the SDK's ESP32 build as far as it goes without ESP-IDF: compiled, preloaded, stripped and linked.
 * Give it a new folder for each run: images linked in one folder share their transpiled TypeScript.
 */
export function linkImage(sdk: Sdk, image: Image, outputFolder: string): LinkedImage {
  const env = { ...sdk.env, ...imageVariables(image) };
  const work = workFolder(outputFolder);
  const modulesFolder = join(work, "modules");
  mkdirSync(modulesFolder, { recursive: true });
  for (const file of bytecodeIn(modulesFolder)) rmSync(join(modulesFolder, file));
  const manifest = join(packageRoot(), "manifest.json");
  let output = runQuietly("mcconfig", [manifest, "-p", "esp32", "-o", outputFolder], env);
  output += runQuietly(
    "make",
    [
      `--file=${work}/makefile`,
      `--assume-old=${modulesFolder}/tsconfig-base.json`,
      `MAKEFLAGS_JOBS=--jobs=${availableParallelism()}`,
      // The makefile asks for these before it does anything, but only its C rules use them.
      "IDF_PATH=unused",
      "IDF_VERSION=unused",
      "SDKCONFIG_H=",
      `${work}/mc.xs.c`,
    ],
    env,
  );
  const warnings = seriousWarnings(output);
  if (warnings.length > 0) throw new OperationError(`the SDK warns:\n${warnings.join("\n")}`);
  const creation = /^CREATION = -c (.*)$/m.exec(readFileSync(join(work, "makefile"), "utf8"))?.[1] ?? "";
  return { modulesFolder, modules: bytecodeIn(modulesFolder), creation };
}
