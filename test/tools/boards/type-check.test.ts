import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readingNames } from "../../../tools/boards/image.js";
import { typeCheck } from "../../../tools/boards/type-check.js";
import { ROOT, scratchFolder } from "../../support/cli.js";
import { skipUnless } from "../../support/needs.js";

const SDK = process.env.MODDABLE;
const check = (text, path = "soil.ts") => typeCheck({ path, text }, SDK ?? "absent", "heltec-v2");

test.each([
  ["export default (payload: Uint8Array) => payload.sett([1]);", /soil.ts:1:49: Property 'sett'/],
  ["export default () => console.log(1);", /Cannot find name 'console'/],
  ['import { a } from "./neighbour"; export default () => a;', /Cannot find module '.\/neighbour'/],
  [
    'import { writeUnit } from "shared/bytes"; export default () => writeUnit;',
    /no exported member.*writeUnit/,
  ],
  ["export default () => {", /'}' expected/],
  ["export function read() {}", /must have "export default function/],
])("%s is refused", (text, words) => {
  expect(() => check(text)).toThrow(words);
});

test("plain JavaScript is checked too, and needs no types", () => {
  expect(() => check("let n; export default async (bytes) => { bytes[0] = n = 1; };", "a.JS")).not.toThrow();
  expect(() => check("export default () => levle;", "a.js")).toThrow("levle");
});

test("a manifest's own files are checked, and the drivers that it includes are taken on trust", () => {
  const folder = scratchFolder();
  writeFileSync(
    join(folder, "reading.ts"),
    'import Driver from "embedded:sensor/X"; import "scale"; export default () => Driver;',
  );
  writeFileSync(join(folder, "scale.ts"), "export const scale = tenn;");
  expect(() => check('{"modules":{"*":"./*"}}', join(folder, "m.json"))).toThrow(
    /built:\n[^\n]*scale.ts:1:22.*\n +If/,
  );
  expect(() => check("{", "m.json")).toThrow("m.json is not a manifest");
});

skipUnless(SDK, "set MODDABLE to check readings against the SDK's typings").describe(
  "with the SDK's typings",
  () => {
    const analog = (use) =>
      `import Analog from "embedded:io/analog"; export default () => { const probe = new Analog({ pin: 36 }); ${use}; };`;

    test("a misspelt method or module is found, and a method that the typings forget is allowed", () => {
      expect(() => check(analog("probe.read(); probe.close(); trace('')"))).not.toThrow();
      expect(() => check(analog("probe.raed()"))).toThrow("'raed'");
      expect(() => check(analog("").replace("io/analog", "io/anlog"))).toThrow("Cannot find module");
    });

    test.each(readingNames())("a copy of the shipped reading %s passes", (name) => {
      const path = join(ROOT, `firmware/moddable/readings/${name}.json`);
      expect(() => check(readFileSync(path, "utf8"), path)).not.toThrow();
    });
  },
);
