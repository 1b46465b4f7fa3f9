import { spawnSync } from "node:child_process";
import { packageRoot } from "../package-root.js";

// Each runs in its own process, so that none warms up or burdens another.
const BENCHMARKS: Record<string, string[]> = {
  simulator: ["--expose-gc", "dist/tools/bench/simulator.js"],
  slots: ["dist/tools/bench/slots.js"],
  decoder: ["--expose-gc", "dist/tools/bench/decoder.js"],
  gateway: ["dist/tools/bench/gateway.js"],
  xs: ["dist/tools/bench/xs.js"],
};

const asked = process.argv.slice(2);
for (const name of asked.length > 0 ? asked : Object.keys(BENCHMARKS)) {
  if (!Object.hasOwn(BENCHMARKS, name)) throw new Error(`choose from ${Object.keys(BENCHMARKS).join(", ")}`);
  const { status } = spawnSync(process.execPath, BENCHMARKS[name], { cwd: packageRoot(), stdio: "inherit" });
  if (status !== 0) process.exitCode = 1;
  console.log();
}
