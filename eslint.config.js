import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import typescript from "typescript-eslint";

/** Imports point one way: shared <- firmware, gateway <- tools. */
function forbid(folder, folders, extraPatterns = []) {
  const layering = {
    regex: `^(\\.\\./)+(${folders.join("|")})/`,
    message: "This import points the wrong way.",
  };
  return {
    files: [`${folder}/**/*.ts`],
    rules: { "no-restricted-imports": ["error", { patterns: [layering, ...extraPatterns] }] },
  };
}
const noNode = [{ regex: "^node:", message: "This code also runs on XS, which has no Node modules." }];

export default defineConfig(
  { ignores: ["dist", "build", "coverage"] },
  js.configs.recommended,
  typescript.configs.strict,
  { rules: { eqeqeq: "error" } },
  {
    files: ["{shared,firmware,gateway,hardware,tools}/**/*.ts"],
    rules: { "@typescript-eslint/explicit-function-return-type": ["error", { allowExpressions: true }] },
  },
  { files: ["test/**"], rules: { "@typescript-eslint/no-non-null-assertion": "off" } },
  forbid("shared", ["firmware", "gateway", "hardware", "tools"], noNode),
  forbid("firmware", ["gateway", "tools"], noNode),
  forbid("gateway", ["firmware", "hardware", "tools"]),
);
