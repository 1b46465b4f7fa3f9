// Every kind of node for a simulated week on the virtual ESP32, under the SDK's watchdog.
import { parseArgs } from "node:util";
import { NODE_KINDS, soak } from "../esp32/soak.js";
import { report } from "./report.js";

const { values } = parseArgs({
  options: { days: { type: "string", default: "7" }, only: { type: "string", default: "" } },
});
const days = Number(values.days);
const kinds = Object.entries(NODE_KINDS).filter(([name]) => name.includes(values.only));
if (!(days > 0) || kinds.length === 0) {
  console.error(`give --days above 0, and --only a part of one of ${Object.keys(NODE_KINDS).join(", ")}`);
  process.exit(1);
}
for (const [name, kind] of kinds) {
  const { crashes, frames, longestUnfedMs } = await soak(kind, days * 86_400);
  report(
    `watchdog, ${name}, ${days} days`,
    `${crashes.length} restarts, ${frames} frames, unfed for at most ${longestUnfedMs} ms`,
    "no restart",
    crashes.length === 0 && frames > 0,
  );
}
