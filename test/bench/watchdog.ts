// Every kind of node for a simulated week on the virtual ESP32, under the SDK's watchdog.
import { parseArgs } from "node:util";
import { NODE_KINDS, soak } from "../esp32/soak.js";
import { report } from "./report.js";

const days = Number(parseArgs({ options: { days: { type: "string", default: "7" } } }).values.days);
if (!(days > 0)) {
  console.error("--days must be above 0");
  process.exit(1);
}
for (const [name, kind] of Object.entries(NODE_KINDS)) {
  const { crashes, frames, longestUnfedMs } = await soak(kind, days * 86_400);
  report(
    `watchdog, ${name}, ${days} days`,
    `${crashes.length} restarts, ${frames} frames, unfed for at most ${longestUnfedMs} ms`,
    "no restart",
    crashes.length === 0 && frames > 0,
  );
}
