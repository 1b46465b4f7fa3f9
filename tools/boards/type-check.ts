// The SDK only transpiles, so a misspelt name in a reading would link, and fail on the board.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, dirname, extname, join, resolve } from "node:path";
import ts from "typescript";
import { InputError } from "../../gateway/network/errors.js";
import { packageRoot } from "../package-root.js";

const MAX_SHOWN = 10;
const CANNOT_FIND_MODULE = 2307;
/** Every IO class has `close`, but the SDK's typings leave it out of some. */
const TYPINGS_GAP =
  /^Property 'close' does not exist on type '(Analog|PWM|PulseCount|I2C|SMBus|SPI|Serial|DigitalBank)'/;

/** A reading of the user's own: a lone source file, or a manifest. */
export interface OwnReading {
  readonly path: string;
  readonly text: string;
}

/** Where each of the SDK's modules is declared. */
function typingsOf(sdkFolder: string): Record<string, string[]> {
  const folder = join(sdkFolder, "typings");
  const files = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: "utf8" }) : [];
  const entries = files
    .filter((file) => file.endsWith(".d.ts"))
    .map((file) => join(folder, file))
    .flatMap((path) =>
      Array.from(readFileSync(path, "utf8").matchAll(/^declare module ["'](.+)["']/gm), ([, name]) => [
        name,
        [path],
      ]),
    );
  return Object.fromEntries(entries);
}

/** The source files that a manifest lists itself, by the names of their modules. */
function modulesOf({ path, text }: OwnReading): Map<string, string> {
  let modules: Record<string, unknown>;
  try {
    modules = (JSON.parse(text) as { modules?: Record<string, unknown> }).modules ?? {};
  } catch (error) {
    throw new InputError(`${path} is not a manifest: ${(error as Error).message}`);
  }
  const found = new Map<string, string>();
  for (const [name, patterns] of Object.entries(modules)) {
    for (const pattern of name === "~" ? [] : [patterns].flat()) {
      const wanted = resolve(dirname(path), String(pattern));
      const folder = dirname(wanted);
      for (const file of existsSync(folder) ? readdirSync(folder) : []) {
        const stem = basename(file, extname(file));
        if (/(?<!\.d)\.[jt]s$/.test(file) && ["*", stem, file].includes(basename(wanted)))
          found.set(name.replace("*", stem), join(folder, file));
      }
    }
  }
  return found;
}

/** Throws an InputError that lists the mistakes. Types need not be written: only what is surely wrong counts. */
export function typeCheck(reading: OwnReading, sdkFolder: string, board: string): void {
  const root = packageRoot();
  const extension = extname(reading.path).toLowerCase();
  const isManifest = extension === ".json";
  // A lone file is built beside manifest.json, away from its neighbours.
  const lonePath = join(root, `reading${extension}`);
  const userPath = join(root, "reading-user.ts");
  const modules = isManifest ? modulesOf(reading) : new Map([["reading", lonePath]]);
  const texts = new Map([
    [lonePath, reading.text],
    [userPath, 'import read from "reading"; read satisfies (payload: Uint8Array) => unknown;'],
  ]);
  const options: ts.CompilerOptions = {
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.Preserve,
    lib: ["lib.esnext.d.ts"],
    types: [],
    strict: false,
    checkJs: true,
    allowJs: true,
    noEmit: true,
    verbatimModuleSyntax: true,
    paths: {
      ...typingsOf(sdkFolder),
      ...Object.fromEntries([...modules].map(([name, path]) => [name, [path]])),
      board: [join(root, `hardware/${board}.ts`)],
      "shared/*": [join(root, "shared/*")],
      "firmware/*": [join(root, "firmware/*")],
    },
  };
  const host = ts.createCompilerHost(options);
  host.fileExists = (path) => texts.has(path) || ts.sys.fileExists(path);
  host.readFile = (path) => texts.get(path) ?? ts.sys.readFile(path);
  const ownFiles = [...modules.values()];
  const program = ts.createProgram(
    [...ownFiles, userPath, join(sdkFolder, "xs/includes/xs.d.ts")],
    options,
    host,
  );
  const diagnose = (path: string): ts.Diagnostic[] => {
    const file = program.getSourceFile(path);
    const syntax = program.getSyntacticDiagnostics(file);
    // The drivers that a manifest includes have no typings.
    return (syntax.length > 0 ? syntax : program.getSemanticDiagnostics(file)).filter(
      (found) => !(isManifest && found.code === CANNOT_FIND_MODULE) && !TYPINGS_GAP.test(textOf(found)),
    );
  };
  const mistakes = ownFiles.flatMap(diagnose).map((found) => {
    const file = found.file as ts.SourceFile;
    const { line, character } = file.getLineAndCharacterOfPosition(found.start ?? 0);
    return `${isManifest ? file.fileName : reading.path}:${line + 1}:${character + 1}: ${textOf(found)}`;
  });
  if (mistakes.length === 0 && diagnose(userPath).length > 0)
    mistakes.push(`${reading.path}: it must have "export default function read(payload: Uint8Array)"`);
  if (mistakes.length === 0) return;
  const more = mistakes.length > MAX_SHOWN ? [`and ${mistakes.length - MAX_SHOWN} more`] : [];
  throw new InputError(
    [
      "the reading has mistakes, so nothing was built:",
      ...mistakes.slice(0, MAX_SHOWN),
      ...more,
      "If it is the SDK's typings that are wrong, give --no-type-check",
    ].join("\n  "),
  );
}

function textOf({ messageText }: ts.Diagnostic): string {
  return ts.flattenDiagnosticMessageText(messageText, " ");
}
