// An ESP32 image's own bytecode, preloaded and stripped by the SDK's linker, on the SDK's XS, AES and CRC.
import { createHash } from "node:crypto";
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join } from "node:path";
import { transformSync } from "esbuild";
import { packageRoot } from "../../tools/package-root.js";
import type { Image } from "../../tools/boards/image.js";
import { runQuietly, type LinkedImage } from "./linker.js";
import type { Sdk } from "../../tools/boards/toolchain.js";
import { XsProcess, type Heap, type StartEngine } from "./engine.js";
import { entrySource, mainModule, STAND_INS } from "./program.js";

const OUR_MODULES = /^(shared|firmware|board|radio|reading)/;
/** The SDK's modules whose C is compiled for this machine, so that they need no stand-in. */
const NATIVE_MODULES = ["crypt", "crc"];
/** The files in xs/sources that only other hosts use. */
const OTHER_HOSTS_SOURCES = /^xs(Defaults|Lockdown|Profile|Snapshot|um|ffi)/;
const CRYPT_FOLDER = "modules/crypt/digest";

/** Where the SDK puts a module's bytecode, less the extension. */
function pathOf(module: string): string {
  return module.replace(/^(\w+):/, "~.$1/");
}

function cFilesIn(folder: string): string[] {
  return readdirSync(folder).flatMap((file) => (file.endsWith(".c") ? join(folder, file) : []));
}

export class LinkedHost {
  readonly #sdk: Sdk;
  readonly #folder: string;
  readonly #sdkModules: string[];
  readonly #flags: string[];
  readonly #libraries: string[];

  /** Compiles the engine, unless an earlier run has left it in build/. Of the SDK's own modules, images keep only those named. */
  constructor(sdk: Sdk, folder: string, sdkModules: string[]) {
    const inSdk = (path: string): string => join(sdk.folder, path);
    const glib = (option: string): string[] =>
      runQuietly("pkg-config", [option, "gio-2.0"], sdk.env).trim().split(" ");
    this.#sdk = sdk;
    this.#folder = folder;
    this.#sdkModules = [...sdkModules, ...NATIVE_MODULES].map((name) => `${pathOf(name)}.xsb`);
    this.#flags = [
      ...["-w", "-DXS_ARCHIVE=1", "-DINCLUDE_XSPLATFORM=1", '-DXSPLATFORM="lin_xs.h"', ...glib("--cflags")],
      ...["xs/includes", "xs/platforms", "xs/sources", `${CRYPT_FOLDER}/kcl`].map(
        (path) => `-I${inSdk(path)}`,
      ),
    ];
    const sources = [
      ...cFilesIn(inSdk("xs/sources")).filter((path) => !OTHER_HOSTS_SOURCES.test(basename(path))),
      ...[CRYPT_FOLDER, `${CRYPT_FOLDER}/kcl`, "modules/data/crc"].flatMap((path) => cFilesIn(inSdk(path))),
      inSdk("xs/platforms/lin_xs.c"),
      join(packageRoot(), "test/esp32/host.c"),
    ];
    const digest = createHash("sha256").update(this.#flags.join());
    for (const path of [inSdk("tools/VERSION"), ...sources]) digest.update(readFileSync(path));
    const cache = join(packageRoot(), "build/xs-host", digest.digest("hex").slice(0, 16));
    if (!existsSync(cache)) {
      mkdirSync(dirname(cache), { recursive: true });
      const fresh = mkdtempSync(`${cache}-`);
      runQuietly("cc", [...this.#flags, "-c", ...sources], sdk.env, fresh);
      renameSync(fresh, cache);
    }
    const objects = sources.map((path) => join(cache, `${basename(path, ".c")}.o`));
    this.#libraries = [...objects, ...glib("--libs"), "-lm", "-lpthread", "-ldl"];
  }

  /** The machine gets the memory and stack that manifest.json gives the ESP32's. */
  load(image: Image, linked: LinkedImage): StartEngine {
    const folder = mkdtempSync(join(this.#folder, "image-"));
    const run = (program: string, ...args: string[]): string =>
      runQuietly(program, args, this.#sdk.env, folder);
    const modules = new Set(
      linked.modules.filter((path) => OUR_MODULES.test(path) || this.#sdkModules.includes(path)),
    );
    for (const path of modules) cpSync(join(linked.modulesFolder, path), join(folder, path));
    const standIns = Object.entries(STAND_INS).flatMap(([name, file]) =>
      NATIVE_MODULES.includes(name)
        ? []
        : [[name, transformSync(readFileSync(file, "utf8"), { loader: "ts", target: "es2022" }).code]],
    );
    const sources: Record<string, string> = { ...Object.fromEntries(standIns), entry: entrySource(image) };
    for (const [name, source] of Object.entries(sources)) {
      const path = pathOf(name);
      mkdirSync(join(folder, dirname(path)), { recursive: true });
      writeFileSync(join(folder, `${path}.js`), source);
      run("xsc", `${path}.js`, "-c", "-e", "-o", dirname(path));
      modules.add(`${path}.xsb`);
    }
    run("xsl", "-b", ".", "-p", `${mainModule(image)}.xsb`, "-s", "*", "-c", linked.creation, ...modules);
    run("cc", ...this.#flags, "mc.xs.c", ...this.#libraries, "-o", "image");
    return (answer) => {
      const xs = new XsProcess(join(folder, "image"), [], (calls) =>
        JSON.stringify(answer(JSON.parse(calls))),
      );
      return {
        deliver: (event) => [JSON.parse(xs.command(`?${JSON.stringify(event)}`)[1])],
        heap: () => JSON.parse(xs.command("h")[0]) as Heap,
        close: () => xs.close(),
      };
    };
  }
}
