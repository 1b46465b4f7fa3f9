import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, dirname, join, resolve } from "node:path";
import { InputError, OperationError } from "../../gateway/network/errors.js";
import { packageRoot } from "../package-root.js";

const OLDEST_SDK = "8.2";
const SDK_HOME = "https://github.com/Moddable-OpenSource/moddable";

/** The SDK's folder, and an environment in which its tools and our `tsc` are on the PATH. */
export interface Sdk {
  readonly folder: string;
  readonly env: NodeJS.ProcessEnv;
}

function isOnPath(program: string, env: NodeJS.ProcessEnv): boolean {
  return (env.PATH ?? "").split(delimiter).some((folder) => existsSync(join(folder, program)));
}

/** The SDK's makefiles hand paths to the shell unquoted. */
export function requirePlainPath(path: string, what: string, fix: string): void {
  const character = /[^\p{L}\p{M}\p{N}_./+@-]/u.exec(path)?.[0];
  if (character === undefined) return;
  throw new InputError(
    `${what} ${JSON.stringify(path)} contains ${JSON.stringify(character)}, which the Moddable SDK cannot build with. ${fix}`,
  );
}

export function findSdk(env: NodeJS.ProcessEnv): Sdk {
  const host = { linux: "lin", darwin: "mac" }[process.platform as string];
  if (!host)
    throw new OperationError("this needs Linux or macOS. Elsewhere run mcconfig as docs/firmware.md shows");
  const howToGet = `Run "git clone ${SDK_HOME}" (${OLDEST_SDK} or later) and set MODDABLE to that folder`;
  if (!env.MODDABLE)
    throw new OperationError(`the Moddable SDK is missing: MODDABLE is not set. ${howToGet}`);
  const folder = resolve(env.MODDABLE);
  const versionFile = join(folder, "tools/VERSION");
  if (!existsSync(versionFile))
    throw new OperationError(`MODDABLE is ${folder}, which holds no Moddable SDK. ${howToGet}`);
  const version = readFileSync(versionFile, "utf8").trim();
  if (version.localeCompare(OLDEST_SDK, "en", { numeric: true }) < 0)
    throw new OperationError(
      `the Moddable SDK in ${folder} is ${version}. Update it to ${OLDEST_SDK} or later`,
    );
  requirePlainPath(folder, "MODDABLE", "Move the SDK");

  const tsc = createRequire(join(packageRoot(), "package.json")).resolve("typescript/bin/tsc");
  const PATH = [dirname(tsc), join(folder, "build/bin", host, "release"), env.PATH].join(delimiter);
  const sdk = { folder, env: { ...env, MODDABLE: folder, PATH } };
  if (!isOnPath("make", sdk.env))
    throw new OperationError("make is missing. Install build-essential on Debian, or Xcode's tools on macOS");
  const unbuilt = ["mcconfig", "xsc", "xsid", "xsl"].filter((tool) => !isOnPath(tool, sdk.env));
  if (unbuilt.length > 0) {
    throw new OperationError(
      `the Moddable SDK's tools are not built: no ${unbuilt.join(", ")}. Run "make -C ${folder}/build/makefiles/${host}", whose errors about xsbug or GTK do not matter`,
    );
  }
  return sdk;
}

export function requireEspIdf({ folder, env }: Sdk, processor = "esp32"): void {
  const manifest = readFileSync(join(folder, "build/devices/esp32/manifest.json"), "utf8");
  const expected = (JSON.parse(manifest) as { build: { EXPECTED_ESP_IDF: string } }).build.EXPECTED_ESP_IDF;
  const howToGet = `Run "git clone --recursive -b ${expected} https://github.com/espressif/esp-idf", then its install.sh, and source its export.sh`;
  if (!env.IDF_PATH) throw new OperationError(`ESP-IDF is missing: IDF_PATH is not set. ${howToGet}`);
  const versionFile = join(env.IDF_PATH, "components/esp_common/include/esp_idf_version.h");
  if (!existsSync(versionFile))
    throw new OperationError(`IDF_PATH is ${env.IDF_PATH}, which holds no ESP-IDF. ${howToGet}`);
  const parts = readFileSync(versionFile, "utf8").matchAll(/^#define ESP_IDF_VERSION_M(?:AJ|IN)OR +(\d+)/gm);
  const found = `v${Array.from(parts, (part) => part[1]).join(".")}`;
  if (!`${expected}.`.startsWith(`${found}.`))
    throw new OperationError(`ESP-IDF is ${found}, and this Moddable SDK needs ${expected}. ${howToGet}`);
  requirePlainPath(env.IDF_PATH, "IDF_PATH", "Move ESP-IDF");
  if (!isOnPath("idf.py", env))
    throw new OperationError(
      `ESP-IDF is not set up in this shell: no idf.py. Run ". ${env.IDF_PATH}/export.sh"`,
    );
  if (!isOnPath(`xtensa-${processor}-elf-gcc`, env)) {
    throw new OperationError(
      `ESP-IDF's compiler xtensa-${processor}-elf-gcc is missing. Run "${env.IDF_PATH}/install.sh ${processor}", and source export.sh again`,
    );
  }
}

/** Runs a program without a shell, with its output on ours. Returns whether it succeeded. */
export function runTool(program: string, args: readonly string[], env: NodeJS.ProcessEnv): boolean {
  const { status, error } = spawnSync(program, args, { env, stdio: "inherit" });
  if (error) throw new OperationError(`cannot run ${program}: ${error.message}`);
  return status === 0;
}

/** Where mcconfig puts the intermediate files of manifest.json's release build. */
export function workFolder(outputFolder: string): string {
  return join(outputFolder, "tmp/esp32/release/xorelay");
}
