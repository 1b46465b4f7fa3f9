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

/** `txSlot` and `txChunk` in xsnap's xsAll.h. The kinds are those of an array and of a generator's stack. */
const SLOT = Object.freeze({ bytes: 32, kindAt: 8, addressAt: 16, listKinds: [16, 47] });
const CHUNK_HEADER_BYTES = 16;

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
    `((Math, JSON, Uint8Array, callHost) => { ${bundle} })(Math, JSON, Uint8Array, callHost)`,
  );
  const nothing = new Script("");
  return (callHost) => {
    const globals = createContext({ callHost }, { microtaskMode: "afterEvaluate" });
    script.runInContext(globals);
    const { onEvent, takeOutbox } = globals;
    return {
      deliver(event) {
        onEvent(event);
        // A context runs its promise jobs after any script.
        nothing.runInContext(globals);
        return [takeOutbox()];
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
      JSON.stringify(answer(JSON.parse(text.slice(text.indexOf(" ") + 1)), parseInt(text))),
    );
    xs.command(`e${XSNAP_GLUE}`);
    xs.command(`e${bundle}`);
    const loaded = snapshotHeap(xs);
    return {
      countsSteps,
      deliver(event) {
        const [figures, result] = xs.command(`?${JSON.stringify(event)}`);
        return [JSON.parse(result), (JSON.parse(figures) as { compute: number }).compute];
      },
      heap() {
        const { slots, chunkBytes, slotsInChunks } = snapshotHeap(xs);
        return {
          slots: slots - loaded.slots,
          chunkBytes: chunkBytes - loaded.chunkBytes,
          slotsInChunks: slotsInChunks - loaded.slotsInChunks,
        };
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
  const atom = (name: string, from: number): Buffer => {
    const start = snapshot.indexOf(name, from) - 4;
    return snapshot.subarray(start + 8, start + snapshot.readUInt32BE(start));
  };
  const chunks = atom("BLOC", 0);
  const slots = atom("HEAP", snapshot.indexOf("BLOC") + chunks.length);
  let slotsInChunks = 0;
  for (let at = 0; at < slots.length; at += SLOT.bytes) {
    const address = SLOT.listKinds.includes(slots[at + SLOT.kindAt])
      ? slots.readUInt32LE(at + SLOT.addressAt)
      : 0;
    if (address > 0)
      slotsInChunks += Math.floor(chunks.readUInt32LE(address - CHUNK_HEADER_BYTES) / SLOT.bytes);
  }
  const { currentHeapCount } = JSON.parse(figures) as { currentHeapCount: number };
  return { slots: currentHeapCount, chunkBytes: chunks.length, slotsInChunks };
}
