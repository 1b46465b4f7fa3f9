// The firmware as one script, for the engines that need no SDK: Node's, and the XS of @agoric/xsnap.
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { createContext, Script } from "node:vm";
import { build, type OnResolveArgs, type OnResolveResult } from "esbuild";
import { packageRoot } from "../../tools/package-root.js";
import { readingNames, type Image } from "../../tools/boards/image.js";
import { XsProcess, type Heap, type StartEngine } from "./engine.js";
import { entrySource, sdkModules, STAND_INS } from "./program.js";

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
  globalThis.askHost = (text, steps) => decoder.decode(issueCommand(encoder.encode(steps + " " + text).buffer));
  // The board's XS has these, and xsnap's is built without them.
  ArrayBuffer.fromString ??= (text) => encoder.encode(text).buffer;
  String.fromArrayBuffer ??= (buffer) => decoder.decode(buffer);
  const report = { get result() { return encoder.encode(takeCalls()).buffer; } };
  globalThis.handleCommand = (event) => (onEvent(decoder.decode(event)), report);
}`;

/** Resolves modules as manifest.json does. The reading may be a file's path. Only the SDK's own drivers need `sdkFolder`. */
export async function bundleImage(image: Image, sdkFolder = ""): Promise<string> {
  const root = packageRoot();
  const inSdk = Object.entries(await sdkModules()).map(([name, path]) => [name, join(sdkFolder, path)]);
  const isShipped = readingNames().includes(image.reading);
  const files: Record<string, string> = {
    ...Object.fromEntries(inSdk),
    ...STAND_INS,
    "shared/crc16": join(root, "firmware/moddable/sdk/crc16.ts"),
    board: join(root, `hardware/${image.board}.ts`),
    radio: join(root, `firmware/moddable/radio/${image.radio}.ts`),
    reading: isShipped ? join(root, `firmware/moddable/readings/${image.reading}.ts`) : image.reading,
  };
  const find = ({ path, resolveDir }: OnResolveArgs): OnResolveResult => {
    const name = (path.startsWith(".") ? relative(root, resolve(resolveDir, path)) : path).replace(
      /\.js$/,
      "",
    );
    return { path: files[name] ?? join(root, `${name}.ts`) };
  };
  const { outputFiles } = await build({
    stdin: { contents: entrySource(image) },
    banner: { js: `"use strict"; ${RANDOM}` },
    bundle: true,
    write: false,
    target: "es2022",
    logLevel: "silent",
    plugins: [{ name: "manifest", setup: (builder) => builder.onResolve({ filter: /./ }, find) }],
  });
  return outputFiles[0].text;
}

export function onNode(bundle: string): StartEngine {
  // Globals are slow to reach from inside a context, so the busiest are passed in.
  const script = new Script(
    `((Math, JSON, Uint8Array, askHost) => { ${bundle} })(Math, JSON, Uint8Array, askHost)`,
  );
  const nothing = new Script("");
  return (askHost) => {
    const globals = createContext({ askHost }, { microtaskMode: "afterEvaluate" });
    script.runInContext(globals);
    const { onEvent, takeCalls } = globals;
    return {
      deliver(event) {
        onEvent(event);
        // A context runs its promise jobs after any script.
        nothing.runInContext(globals);
        return [takeCalls()];
      },
      close: () => undefined,
    };
  };
}

/**
 * Nothing is preloaded here, so the heap is counted from the moment when the modules have loaded.
 * Unless it counts steps, the firmware takes the same time as on any other engine.
 */
export function onXsnap(bundle: string, countsSteps = false): StartEngine {
  if (!HAS_XSNAP) throw new Error(NO_XSNAP);
  return (answer) => {
    const xs = new XsProcess(XSNAP, ["-i", "1"], (text) =>
      answer(text.slice(text.indexOf(" ") + 1), parseInt(text)),
    );
    xs.command(`e${XSNAP_GLUE}`);
    xs.command(`e${bundle}`);
    const loaded = snapshotHeap(xs);
    return {
      countsSteps,
      deliver(event) {
        const [figures, result] = xs.command(`?${event}`);
        return [result, (JSON.parse(figures) as { compute: number }).compute];
      },
      heap() {
        const { slots, chunkBytes } = snapshotHeap(xs);
        return { slots: slots - loaded.slots, chunkBytes: chunkBytes - loaded.chunkBytes };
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
