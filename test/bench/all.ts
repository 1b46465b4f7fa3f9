import { spawnSync } from "node:child_process";
import { packageRoot } from "../../tools/package-root.js";

// Each runs in its own process, so that none warms up or burdens another.
const USUAL = ["simulator", "sweep", "slots", "battery", "decoder", "gateway"];
/** These take about ten minutes each, so they run only by name. */
const LONG = ["experiment", "watchdog", "xs"];
/** Node and XS take turns through a pipe, which is three times quicker on one core. */
const ONE_CORE = process.platform === "linux" ? ["taskset", "--cpu-list", "0"] : [];

const words = process.argv.slice(2);
const firstFlag = words.findIndex((word) => word.startsWith("-"));
const [asked, flags] = firstFlag < 0 ? [words, []] : [words.slice(0, firstFlag), words.slice(firstFlag)];
for (const name of asked.length > 0 ? asked : USUAL) {
  if (![...USUAL, ...LONG].includes(name)) throw new Error(`choose from ${[...USUAL, ...LONG].join(", ")}`);
  const command = [process.execPath, "--expose-gc", `build/test/bench/${name}.js`, ...flags];
  const [program, ...args] = name === "xs" ? [...ONE_CORE, ...command] : command;
  if (spawnSync(program, args, { cwd: packageRoot(), stdio: "inherit" }).status !== 0) process.exitCode = 1;
  console.log();
}
if (asked.length === 0) console.log(`These take ten minutes more each: npm run bench ${LONG.join(" ")}`);
