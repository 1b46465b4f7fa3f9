import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import type { Reply } from "./server.js";

const IS_FROM_SOURCES = import.meta.url.endsWith(".ts");
/** Only scripts are built into dist/. The rest is served from the package's own gateway/web/page/. */
const SOURCES = new URL(IS_FROM_SOURCES ? "page/" : "../../../gateway/web/page/", import.meta.url);
const SCRIPT_TYPE = "text/javascript; charset=utf-8";
const STYLE_TYPE = "text/css; charset=utf-8";

const { resolve } = createRequire(import.meta.url);
const FILES = new Map<string, readonly [URL | string, string]>([
  ["/", [new URL("index.html", SOURCES), "text/html; charset=utf-8"]],
  ["/icon.svg", [new URL("icon.svg", SOURCES), "image/svg+xml"]],
  ["/page.css", [new URL("page.css", SOURCES), STYLE_TYPE]],
  ["/sensors.css", [new URL("sensors.css", SOURCES), STYLE_TYPE]],
  ["/timeline.css", [new URL("timeline.css", SOURCES), STYLE_TYPE]],
  ["/uplot.css", [resolve("uplot/dist/uPlot.min.css"), STYLE_TYPE]],
  ["/uplot.js", [resolve("uplot/dist/uPlot.iife.min.js"), SCRIPT_TYPE]],
]);

/** One of the page's files, or undefined if there is none at this path. */
export async function assetAt(path: string): Promise<Reply | undefined> {
  const file = FILES.get(path);
  if (file) return { type: file[1], body: await readFile(file[0], "utf8") };
  const name = /^\/([a-z-]{1,40})\.js$/.exec(path)?.[1];
  try {
    return name ? { type: SCRIPT_TYPE, body: await script(name) } : undefined;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw error;
  }
}

/** A checkout needs no build: it has the development tools, so the types are stripped on the way out. */
async function script(name: string): Promise<string> {
  if (!IS_FROM_SOURCES) return readFile(new URL(`page/${name}.js`, import.meta.url), "utf8");
  const source = await readFile(new URL(`${name}.ts`, SOURCES), "utf8");
  const { transform } = await import("@swc/core");
  return (await transform(source, { jsc: { parser: { syntax: "typescript" }, target: "es2022" } })).code;
}
