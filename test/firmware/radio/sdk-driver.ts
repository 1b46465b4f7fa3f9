import { transformSync } from "@swc/core";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { skipUnless } from "../../support/needs.js";
import type { Driver } from "./bench.js";

const { MODDABLE } = process.env;

function load(name: string, modules: Record<string, unknown>) {
  const source = readFileSync(join(MODDABLE!, "modules/drivers/sx127x", `${name}.js`), "utf8");
  const { code } = transformSync(source, { jsc: { target: "es2022" }, module: { type: "commonjs" } });
  const exports = { default: undefined as never };
  new Function("exports", "require", code)(exports, (module: string) => modules[module]);
  return exports.default;
}

/** The SDK's real `sx127x` class. `delay` stands in for its blocking `Timer.delay`. */
export function loadSdkDriver(delay: (ms: number) => void = () => undefined) {
  return load("sx127x", { timer: { delay }, sx127x_registers: load("sx127x_registers", {}) });
}

export const describeWithSdk = skipUnless(MODDABLE, "set MODDABLE to the Moddable SDK").describe;

/** Runs the same tests for each driver. The SDK's is loaded only when a test asks for it. */
export function describeEachDriver(name: string, tests: (driver: Driver) => void) {
  let SdkDriver: Driver["SdkDriver"];
  describe(`our SX1276 driver: ${name}`, () => tests({ chip: "sx1276" }));
  describe(`our SX1262 driver: ${name}`, () => tests({ chip: "sx1262" }));
  describeWithSdk(`the SDK's driver: ${name}`, () =>
    tests({
      chip: "sx1276",
      get SdkDriver() {
        return (SdkDriver ??= loadSdkDriver());
      },
    }),
  );
}
