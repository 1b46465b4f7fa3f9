import { execFileSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { report } from "./report.js";

const SWEEP = "simulate --protocol single --receive-window 2-17 --json".split(" ");

/** The whole command, with the start of its processes. */
function time(jobs: number): { rows: string; elapsedS: number } {
  const startMs = performance.now();
  const rows = execFileSync(process.execPath, ["dist/tools/cli/main.js", ...SWEEP, "--jobs", `${jobs}`], {
    encoding: "utf8",
    stdio: "pipe",
  });
  return { rows, elapsedS: (performance.now() - startMs) / 1000 };
}

console.log(`Sweep: xorelay ${SWEEP.join(" ")}`);
if (availableParallelism() < 2) console.log("SKIPPED: this machine has one core");
else {
  const [one, two] = [time(1), time(2)];
  const gain = one.elapsedS / two.elapsedS;
  const figure = `${gain.toFixed(2)}x, ${two.elapsedS.toFixed(1)} s against ${one.elapsedS.toFixed(1)} s`;
  report("two cores against one", figure, "at least 1.6x", gain >= 1.6);
  report("their rows", one.rows === two.rows ? "the same" : "different", "the same", one.rows === two.rows);
}
