import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { seriousWarnings } from "../../esp32/linker.js";
import { findSdk, requireEspIdf } from "../../../tools/boards/toolchain.js";
import { ROOT, runCli, scratchFolder } from "../../support/cli.js";

const TOOLS = `sdk/build/bin/${process.platform === "darwin" ? "mac" : "lin"}/release`;
const IDF_VERSION = "idf/components/esp_common/include/esp_idf_version.h";
/** It notes how it was called, and fails if FAIL names it. */
const TOOL = `#!/bin/sh
echo "\${0##*/} $* [$ESP32_SUBCLASS $XORELAY_BOARD $XORELAY_RADIO $XORELAY_POWER $XORELAY_READING]" >> "$LOG"
[ "$FAIL" != "\${0##*/}" ]`;

/** Stand-ins for the SDK and ESP-IDF. */
function toolchain(changes = {}) {
  const folder = scratchFolder();
  const tools = ["mcconfig", "xsc", "xsid", "xsl"].map((name) => `${TOOLS}/${name}`);
  const files = {
    "sdk/tools/VERSION": "8.2.3\n",
    "sdk/build/devices/esp32/manifest.json": '{"build":{"EXPECTED_ESP_IDF":"v6.0"}}',
    [IDF_VERSION]: "#define ESP_IDF_VERSION_MAJOR   6\n#define ESP_IDF_VERSION_MINOR   0\n",
    ...Object.fromEntries(
      [...tools, "bin/make", "bin/idf.py", "bin/xtensa-esp32-elf-gcc", "bin/xtensa-esp32s3-elf-gcc"].map(
        (path) => [path, TOOL],
      ),
    ),
    ...changes,
  };
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    if (text) writeFileSync(join(folder, path), text, { mode: 0o755 });
  }
  const at = (path) => join(folder, path);
  const env = {
    MODDABLE: at("sdk"),
    IDF_PATH: at("idf"),
    PATH: at("bin"),
    LOG: at("log"),
    XDG_CACHE_HOME: folder,
  };
  const flash = (args, more) =>
    runCli(["flash", "--board", "T-Beam", ...args], { cwd: folder, env: { ...env, ...more } });
  return { at, env, flash, log: () => readFileSync(env.LOG, "utf8").trim().split("\n") };
}

test.each([
  [{}, { MODDABLE: "" }, /MODDABLE is not set.*git clone/],
  [{ "sdk/tools/VERSION": "" }, {}, /holds no Moddable SDK/],
  [{ "sdk/tools/VERSION": "5.10.0" }, {}, /is 5.10.0. Update it to 8.2/],
  [{ [`${TOOLS}/xsl`]: "" }, {}, /not built: no xsl. Run "make -C/],
  [{ "bin/make": "" }, {}, /make is missing/],
  [{}, { IDF_PATH: "" }, /IDF_PATH is not set.*-b v6.0/],
  [{ [IDF_VERSION]: "" }, {}, /holds no ESP-IDF/],
  [
    { [IDF_VERSION]: "#define ESP_IDF_VERSION_MAJOR 5\n#define ESP_IDF_VERSION_MINOR 5" },
    {},
    /is v5.5.*needs v6.0/,
  ],
  [{ "bin/idf.py": "" }, {}, /no idf.py.*export.sh/],
  [{ "bin/xtensa-esp32-elf-gcc": "" }, {}, /compiler.*install.sh/],
])("what is missing does not go unnamed: %j %j", (files, variables, message) => {
  expect(() => requireEspIdf(findSdk({ ...toolchain(files).env, ...variables }))).toThrow(message);
});

test("a missing port is not hidden behind a missing SDK", async () => {
  const { flash, at } = toolchain();
  const { code, stderr } = await flash(["--port", at("ttyUSB9")], { MODDABLE: "" });
  expect(stderr).toMatch(/^xorelay: the Moddable SDK is missing.*ttyUSB9: there is no such port.*\n$/);
  expect(code).toBe(1);
});

test("the name of a user's reading never reaches the SDK's shell", async () => {
  const { flash, at, log } = toolchain();
  writeFileSync(at("my soil; $(x).ts"), "\ufeffexport default () => {};\r\n");
  const { code } = await flash([
    "--build-only",
    "--battery",
    "--radio",
    "sdk",
    "--reading",
    "my soil; $(x).ts",
  ]);
  expect(code).toBe(0);
  expect(log()[0]).toMatch(
    /^mcconfig .*sources\/manifest.json -m -p esp32 -t build .*\[esp32 t-beam sdk battery \.\/own-reading.json]$/,
  );
  expect(log().join()).not.toMatch(/soil|flash/);
  expect(readFileSync(at("xorelay/sources/reading.ts"), "utf8")).toBe("export default () => {};\n");
  expect(existsSync(at("xorelay/sources/hardware/t-beam.ts"))).toBe(true);
});

test("an ESP32-S3 board gets its own project, its radio's driver and its crystal", async () => {
  const { flash, at, log } = toolchain();
  expect((await flash(["--build-only", "--board", "heltec-v3", "--battery"])).code).toBe(0);
  expect(log()[1]).toMatch(
    /^idf.py -C .*\/esp32s3\/.*xsProj-esp32s3 build \[esp32s3 heltec-v3 sx1262 battery/,
  );
  expect(readFileSync(at("xorelay/esp32s3/sdkconfig.defaults"), "utf8")).toMatch(/WDT_EN=y[^]*EXT_CRYS=y/);
  await flash(["--build-only", "--battery"]);
  expect(readFileSync(at("xorelay/esp32/sdkconfig.defaults"), "utf8")).not.toContain("EXT_CRYS");
});

test("a mistake in the reading is named before a missing ESP-IDF, and can be overruled", async () => {
  const { flash, at, env } = toolchain();
  writeFileSync(at("soil.ts"), "export default (payload) => {\n  paylaod[0] = 1;\n};");
  const args = ["--build-only", "--reading", "soil.ts"];
  const { code, stderr } = await flash(args, { IDF_PATH: "" });
  expect([code, stderr, existsSync(env.LOG)]).toEqual([
    2,
    expect.stringMatching(/soil.ts:2:3: .*'paylaod'/),
    false,
  ]);
  expect((await flash([...args, "--no-type-check"])).code).toBe(0);
});

test("a failure of ESP-IDF that the SDK ignores is not called a build", async () => {
  const { code, stderr } = await toolchain().flash(["--build-only"], { FAIL: "idf.py" });
  expect([code, stderr]).toEqual([1, expect.stringContaining("the build failed")]);
});

test.each([
  [[], /no port/],
  [["--build-only", "--reading", "wind"], /no reading "wind". Choose .*tmp102, voltage/],
  [["--build-only", "--radio", "sx1262"], /t-beam has an SX1276/],
  [["--build-only", "--board", "heltec-v3", "--radio", "sdk"], /heltec-v3 has an SX1262/],
  [["--build-only", "--build-folder", "a b"], /contains " ".*--build-folder/],
])("bad input %j builds nothing", async (args, message) => {
  const { flash, env } = toolchain();
  const { code, stderr } = await flash(args);
  expect([code, stderr, existsSync(env.LOG)]).toEqual([2, expect.stringMatching(message), false]);
});

test("firmware:check does not pass without the SDK", () => {
  const env = { ...process.env, MODDABLE: "" };
  const args = ["--import", "tsx", "test/esp32/check.ts"];
  const { status, stderr } = spawnSync(process.execPath, args, { cwd: ROOT, env, encoding: "utf8" });
  expect([status, stderr]).toEqual([1, expect.stringMatching(/MODDABLE is not set.*git clone/)]);
});

test("a warning that would break the image is not taken for a harmless one", () => {
  const serious = [
    "warning: no modules match: ./hardware/typo",
    "sleep.js:2: warning: cannot optimize native!",
  ];
  const harmless = [
    "# xsl modules",
    "### warning: main: REGIONS.EU868: not frozen",
    "### warning: sensor: no const",
  ];
  expect(seriousWarnings([...harmless, ...serious].join("\n"))).toEqual(serious);
});
