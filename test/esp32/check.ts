// npm run firmware:check: all that can be tried with the real Moddable SDK and no board.
// Words after "--", such as "heltec-v3 battery", choose the images that have them all.
import { mkdtempSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../gateway/network/errors.js";
import { packageRoot } from "../../tools/package-root.js";
import { findSdk, type Sdk } from "../../tools/boards/toolchain.js";
import { bundleImage, onNode } from "./bundled.js";
import { esp32Bytes, type Heap } from "./engine.js";
import { IdfCheck } from "./idf/compile.js";
import { LinkedHost } from "./linked.js";
import { linkImage, runQuietly } from "./linker.js";
import { outcomeOf } from "./outcome.js";
import { loadAll, sdkModules } from "./program.js";
import { imageFor, type Check } from "./scenario.js";

async function checkImages(sdk: Sdk, folder: string, words: string[]): Promise<void> {
  console.log(`Compiling XS and the firmware with the SDK in ${sdk.folder}`);
  const idf = process.env.IDF_PATH ? new IdfCheck(process.env.IDF_PATH, folder) : undefined;
  let imageCount = 0;
  const host = new LinkedHost(sdk, folder, Object.keys(await sdkModules()));
  for (const [choices, runs] of (await loadAll<Check[]>("checks")).flat()) {
    const image = await imageFor(choices);
    if (!words.every((word) => Object.values(image).includes(word))) continue;
    const linked = await linkImage(sdk, image, folder);
    console.log(`${Object.values(image).join(", ")}: linked ${linked.modules.length} modules`);
    imageCount++;
    idf?.check(linked);
    const engine = host.load(image, linked);
    const reference = onNode(await bundleImage(image, sdk.folder));
    for (const [name, run] of Object.entries(runs)) {
      const { frames, faults, heap } = await outcomeOf({ ...run, image }, engine);
      if (faults.length > 0) throw new Error(`${name}: ${faults.join("; ")}`);
      if (!isDeepStrictEqual(frames, (await outcomeOf({ ...run, image }, reference)).frames))
        throw new Error(`${name}: its frames differ from those on Node`);
      const memory = `heap ${esp32Bytes(heap as Heap)} bytes, stack ${heap?.peakStackSlots} slots`;
      console.log(`  ${name}: ${frames.length} frames as on Node, ${memory}`);
    }
  }
  if (imageCount === 0) throw new Error(`no image has ${words.join(" and ")}`);
  console.log(
    idf?.summary(words.length === 0) ??
      "SKIPPED: our C and sdkconfig options were not checked, since IDF_PATH is not set",
  );
}

function checkRadioContract(sdk: Sdk, folder: string): void {
  const report = join(folder, "jest.json");
  const jest = join(packageRoot(), "node_modules/jest/bin/jest.js");
  const args = [jest, "test/firmware/radio/", "--json", `--outputFile=${report}`];
  runQuietly(process.execPath, args, sdk.env, packageRoot());
  const { numPassedTests, numPendingTests } = JSON.parse(readFileSync(report, "utf8")) as Record<
    string,
    number
  >;
  if (numPendingTests > 0) throw new Error(`${numPendingTests} tests in test/firmware/radio were skipped`);
  console.log(`Both radio drivers: ${numPassedTests} tests passed, none skipped`);
}

const folder = realpathSync(mkdtempSync(join(tmpdir(), "xorelay-check-")));
try {
  const sdk = findSdk(process.env);
  if (process.platform !== "linux") throw new Error("running the linked images needs Linux");
  const words = process.argv.slice(2);
  await checkImages(sdk, folder, words);
  if (words.length === 0) checkRadioContract(sdk, folder);
} catch (error) {
  console.error(`firmware:check failed: ${messageOf(error)}`);
  process.exitCode = 1;
} finally {
  rmSync(folder, { recursive: true });
}
