// Loaded into a measured process with --import. SIGUSR2 starts the count of CPU time, and the exit reports it.
import { writeSync } from "node:fs";

export interface Usage {
  readonly cpuUs: number;
  readonly peakMb: number;
}

let start = process.cpuUsage();
let peakBytes = 0;
// The system's own peak would include the parent's memory at the fork.
setInterval(() => (peakBytes = Math.max(peakBytes, process.memoryUsage.rss())), 50).unref();
process.on("SIGUSR2", () => (start = process.cpuUsage()));
process.on("exit", () => {
  const { user, system } = process.cpuUsage(start);
  writeSync(2, `${JSON.stringify({ cpuUs: user + system, peakMb: peakBytes / 1e6 } satisfies Usage)}\n`);
});
