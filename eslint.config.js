import js from "@eslint/js";
import { defineConfig } from "eslint/config";
import typescript from "typescript-eslint";

/** Each room imports only the rooms that come after it. */
const ROOMS = {
  gateway: "service web outputs store receiver capture time forwarder security decoder network".split(" "),
  tools: "cli testbed boards setup simulator planner".split(" "),
};

/** What each top-level folder may not import: shared <- firmware, gateway <- tools <- test. */
const ABOVE = {
  shared: ["firmware", "gateway", "hardware", "tools", "test"],
  firmware: ["gateway", "tools", "test"],
  gateway: ["firmware", "hardware", "tools", "test"],
  tools: ["test"],
};
const ON_XS = ["shared", "firmware"];

function forbid(files, folder, rooms = []) {
  const upwards = `^\\.\\.?\\/(\\.\\.\\/)*(${[...ABOVE[folder], ...rooms].join("|")})\\/`;
  const message = "This import points the wrong way: see docs/architecture.md.";
  const patterns = [{ regex: upwards, message }];
  if (ON_XS.includes(folder))
    patterns.push({ regex: "^node:", message: "This code also runs on XS, which has no Node modules." });
  return {
    files: [files],
    rules: {
      "no-restricted-imports": ["error", { patterns }],
      "no-restricted-syntax": ["error", { selector: `ImportExpression[source.value=/${upwards}/]`, message }],
    },
  };
}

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
  Object.keys(ABOVE).map((folder) => forbid(`${folder}/**/*.ts`, folder)),
  // Every room of tools/ may use its loose files.
  forbid("tools/*.ts", "tools", ROOMS.tools),
  Object.entries(ROOMS).flatMap(([folder, rooms]) =>
    rooms.map((room, index) => forbid(`${folder}/${room}/**/*.ts`, folder, rooms.slice(0, index))),
  ),
);
