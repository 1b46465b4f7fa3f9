// The firmware as one script, for the engines that need no SDK: Node's, and the XS of @agoric/xsnap.
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { createContext, runInContext } from "node:vm";
import { build, type OnResolveArgs, type OnResolveResult } from "esbuild";
import { packageRoot } from "../../tools/package-root.js";
import type { Image } from "../../tools/boards/image.js";
import { XsProcess, type Heap, type StartEngine } from "./engine.js";
import { entrySource, REPLACED_MODULES, STAND_INS_FILE } from "./program.js";

const XSNAP = join(
  packageRoot(),
  "test/xs/node_modules/@agoric/xsnap/xsnap-native/xsnap/build/bin",
  process.platform === "darwin" ? "mac" : "lin",
  "release/xsnap-worker",
);

export const HAS_XSNAP = existsSync(XSNAP);
export const NO_XSNAP = 'the XS engine is not installed: run "npm ci --prefix test/xs"';

/** The same generator as in host.c, so that all engines draw the same numbers. */
const RANDOM = "{ let state = 1; Math.random = () => (state = (state * 48271) % 2147483647) / 2147483647; }";

const XSNAP_GLUE = `{
  const encoder = new TextEncoder(), decoder = new TextDecoder();
  globalThis.askHost = (text) => decoder.decode(issueCommand(encoder.encode(text).buffer));
  globalThis.handleCommand = (event) => encoder.encode(onEvent(decoder.decode(event))).buffer;
}`;

/** Resolves modules as manifest.json does. Only the SDK's own drivers need `sdkFolder`. */
export async function bundleImage(image: Image, sdkFolder = ""): Promise<string> {
  const root = packageRoot();
  const sources: Record<string, string> = {
    ...REPLACED_MODULES,
    crypt: 'export { BlockCipher } from "stand-ins";',
  };
  const files: Record<string, string> = {
    "stand-ins": STAND_INS_FILE,
    board: join(root, `hardware/${image.board}.ts`),
    radio: join(root, `firmware/moddable/radio/${image.radio}.ts`),
    reading: join(root, `firmware/moddable/readings/${image.reading}.ts`),
    sx127x: join(sdkFolder, "modules/drivers/sx127x/sx127x.js"),
    sx127x_registers: join(sdkFolder, "modules/drivers/sx127x/sx127x_registers.js"),
    "embedded:sensor/Temperature/TMP102": join(sdkFolder, "modules/drivers/sensors/tmp102/tmp102.js"),
  };
  const find = ({ path, resolveDir }: OnResolveArgs): OnResolveResult => {
    const name = (path.startsWith(".") ? relative(root, resolve(resolveDir, path)) : path).replace(
      /\.js$/,
      "",
    );
    return name in sources
      ? { path: name, namespace: "text" }
      : { path: files[name] ?? join(root, `${name}.ts`) };
  };
  const { outputFiles } = await build({
    stdin: { contents: entrySource(image) },
    banner: { js: `"use strict"; ${RANDOM}` },
    bundle: true,
    write: false,
    target: "es2022",
    logLevel: "silent",
    plugins: [
      {
        name: "manifest",
        setup(builder) {
          builder.onResolve({ filter: /./ }, find);
          builder.onLoad({ filter: /./, namespace: "text" }, ({ path }) => ({ contents: sources[path] }));
        },
      },
    ],
  });
  return outputFiles[0].text;
}

export function onNode(bundle: string): StartEngine {
  return (askHost) => {
    const globals = createContext({ askHost });
    // Globals are slow to reach from inside a context, so the busiest are passed in.
    runInContext(
      `((Math, JSON, Uint8Array, askHost) => { ${bundle} })(Math, JSON, Uint8Array, askHost)`,
      globals,
    );
    return { deliver: globals.onEvent as (event: string) => string, close: () => undefined };
  };
}

/** Nothing is preloaded here, so the heap is counted from the moment when the modules have loaded. */
export function onXsnap(bundle: string): StartEngine {
  if (!HAS_XSNAP) throw new Error(NO_XSNAP);
  return (answer) => {
    const xs = new XsProcess(XSNAP, ["-i", "1"], answer);
    xs.command(`e${XSNAP_GLUE}`);
    xs.command(`e${bundle}`);
    const loaded = snapshotHeap(xs);
    let steps = { total: 0, peak: 0 };
    return {
      deliver(event) {
        const [figures, result] = xs.command(`?${event}`);
        const { compute } = JSON.parse(figures) as { compute: number };
        steps = { total: steps.total + compute, peak: Math.max(steps.peak, compute) };
        return result;
      },
      heap() {
        const { slots, chunkBytes } = snapshotHeap(xs);
        return { slots: slots - loaded.slots, chunkBytes: chunkBytes - loaded.chunkBytes };
      },
      takeSteps() {
        const taken = steps;
        steps = { total: 0, peak: 0 };
        return taken;
      },
      close: () => xs.close(),
    };
  };
}

/** A snapshot holds just what is live, as atoms: a size, a name and a body. */
function snapshotHeap(xs: XsProcess): Heap {
  const path = join(xs.folder, "snapshot");
  const [figures] = xs.command(`w${path}`);
  const snapshot = readFileSync(path);
  rmSync(path);
  return {
    slots: (JSON.parse(figures) as { currentHeapCount: number }).currentHeapCount,
    chunkBytes: snapshot.readUInt32BE(snapshot.indexOf("BLOC") - 4),
  };
}
