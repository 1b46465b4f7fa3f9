// Our C and our sdkconfig options against ESP-IDF's source. The ESP8266's compiler stands in for Espressif's:
// it has the same sizes of types, and stops before the assembler, which lacks some of the ESP32's instructions.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { packageRoot } from "../../../tools/package-root.js";
import type { LinkedImage } from "../linker.js";
import { Kconfig, parseSdkconfig } from "./kconfig.js";

const COMPILER = "xtensa-lx106-elf-gcc";
const LIBC_HEADERS = "/usr/lib/xtensa-lx106-elf/include";
const PROCESSORS = ["esp32", "esp32s3"];
/** Espressif's compiler is newer, and refuses these. */
const ERRORS = [
  "implicit-function-declaration",
  "implicit-int",
  "incompatible-pointer-types",
  "int-conversion",
];

/** Each of our options that ESP-IDF lacks or would not give the value that we ask for. */
export function optionProblems(ours: ReadonlyMap<string, string>, kconfig: Kconfig): string[] {
  return [...ours].flatMap(([name, wanted]) => {
    const value = kconfig.valueOf(name);
    if (value === wanted) return [];
    return `CONFIG_${name} ${value === undefined ? "is no option" : `would be "${value}", not "${wanted}"`}`;
  });
}

export class IdfCheck {
  readonly #idfFolder: string;
  readonly #folder: string;
  /** The folder of each sdkconfig's header, by processor and options. */
  readonly #configs = new Map<string, string>();
  /** The native functions that each C file defines, by configuration and file. */
  readonly #compiled = new Map<string, string[]>();
  readonly #covered = new Set<string>();
  readonly #ourFiles = readdirSync(join(packageRoot(), "firmware"), { recursive: true, encoding: "utf8" })
    .filter((path) => path.endsWith(".c"))
    .map((path) => basename(path));

  constructor(idfFolder: string, folder: string) {
    if (!existsSync(join(idfFolder, "Kconfig")))
      throw new Error(`IDF_PATH is ${idfFolder}, which holds no ESP-IDF`);
    if (!existsSync(LIBC_HEADERS))
      throw new Error(
        "compiling against ESP-IDF needs Debian's gcc-xtensa-lx106 and picolibc-xtensa-lx106-elf",
      );
    this.#idfFolder = idfFolder;
    this.#folder = folder;
  }

  /** Throws unless the image's options hold, its C compiles, and that C has each native function that it calls. */
  check(linked: LinkedImage): void {
    const config = this.#configure(linked);
    const makefile = readFileSync(join(linked.workFolder, "makefile"), "utf8");
    const defined = this.#ourFiles
      .filter((file) => makefile.includes(`/${file}.o:`))
      .flatMap((file) => this.#compile(linked, config, file));
    const called = readFileSync(join(linked.workFolder, "mc.xs.c"), "utf8").match(/\bxs_xorelay_\w+/g) ?? [];
    const missing = called.find((name) => !defined.includes(name));
    if (missing) throw new Error(`no C file of the image defines ${missing}`);
  }

  /** Throws if a C file was in no image of some processor. */
  summary(isComplete: boolean): string {
    const wanted = PROCESSORS.flatMap((processor) =>
      this.#ourFiles.map((file) => `${file} for ${processor}`),
    );
    const left = wanted.filter((name) => !this.#covered.has(name));
    if (isComplete && left.length > 0) throw new Error(`no image compiles ${left.join(", ")}`);
    return `ESP-IDF: ${this.#configs.size} sets of options hold in its Kconfig. Compiled ${[...this.#covered].join(", ")}`;
  }

  #configure({ processor, workFolder, sdkconfig }: LinkedImage): string {
    const key = `${processor}\n${sdkconfig}`;
    const known = this.#configs.get(key);
    if (known) return known;
    const merged = readFileSync(join(workFolder, `xsProj-${processor}/sdkconfig.mc`), "utf8");
    // The SDK chooses newlib, but the stand-in compiler has only ESP-IDF's other C library.
    const wanted = parseSdkconfig(merged).set("LIBC_NEWLIB", "n").set("LIBC_PICOLIBC", "y");
    const kconfig = new Kconfig(this.#idfFolder, processor, wanted);
    const problems = optionProblems(parseSdkconfig(sdkconfig), kconfig);
    if (problems.length > 0) throw new Error(`on the ${processor}, ${problems.join("; ")}`);
    const folder = join(this.#folder, `sdkconfig-${this.#configs.size}`);
    mkdirSync(folder);
    writeFileSync(join(folder, "sdkconfig.h"), kconfig.header());
    this.#configs.set(key, folder);
    return folder;
  }

  /** The SDK's makefile gives the defines and the folders to search, as in a real build. */
  #compile(linked: LinkedImage, config: string, file: string): string[] {
    const key = `${config} ${file}`;
    const known = this.#compiled.get(key);
    if (known) return known;
    const assembly = join(linked.workFolder, `${file}.o`);
    const flags = [
      ...["-S", "-g0", "-Wall", ...ERRORS.map((name) => `-Werror=${name}`)],
      ...[config, join(packageRoot(), "test/esp32/idf")].map((folder) => `-I${folder}`),
      `-idirafter ${LIBC_HEADERS}`,
    ];
    rmSync(assembly, { force: true });
    linked.make(
      assembly,
      `IDF_PATH=${this.#idfFolder}`,
      `CC=${COMPILER}`,
      `C_FLAGS_SUBPLATFORM=${flags.join(" ")}`,
    );
    const defined = readFileSync(assembly, "utf8").match(/^xs_xorelay_\w+(?=:)/gm) ?? [];
    this.#compiled.set(key, defined);
    this.#covered.add(`${file} for ${linked.processor}`);
    return defined;
  }
}
