// Which source stands behind each module of an image on the virtual ESP32.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../tools/package-root.js";
import type { Image } from "../../tools/boards/image.js";

const FOLDER = join(packageRoot(), "test/esp32");

function sourcesIn(folder: string): string[] {
  const files = readdirSync(join(FOLDER, folder), { recursive: true, encoding: "utf8" });
  return files.flatMap((file) => (file.endsWith(".ts") ? file.slice(0, -".ts".length) : [])).sort();
}

/** A module with C behind it is replaced by the file of its name in stand-ins/, with "/" for ":". */
export const STAND_INS: Readonly<Record<string, string>> = Object.fromEntries([
  ["bridge", join(FOLDER, "bridge.ts")],
  ...sourcesIn("stand-ins").map((path) => [
    path.replace(/^embedded\//, "embedded:"),
    join(FOLDER, "stand-ins", `${path}.ts`),
  ]),
]);

/** The default export of each file in the folder. */
export async function loadAll<T>(folder: "parts" | "checks" | "sdk-modules"): Promise<T[]> {
  const modules = await Promise.all(sourcesIn(folder).map((name) => import(`./${folder}/${name}.js`)));
  return modules.map((module) => (module as { default: T }).default);
}

/** The SDK's modules that run as they are, each with its path within the SDK. */
export async function sdkModules(): Promise<Record<string, string>> {
  return Object.assign({}, ...(await loadAll<object>("sdk-modules")));
}

export function mainModule({ power }: Image): string {
  return `firmware/moddable/power/${power}`;
}

/** The module that an engine loads first. Every event then goes to its `onEvent`. */
export function entrySource(image: Image): string {
  return `import start from "${mainModule(image)}";
    import { serve, takeCalls, takeOutbox } from "bridge";
    globalThis.onEvent = serve(start);
    globalThis.takeCalls = takeCalls;
    globalThis.takeOutbox = takeOutbox;`;
}
