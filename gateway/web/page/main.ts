import type { Point, Snapshot } from "../snapshot.js";
import { byId } from "./dom.js";
import { showOverview } from "./overview.js";
import { Plots } from "./plots.js";
import { SensorTable } from "./sensor-table.js";
import { Timeline } from "./timeline.js";

const POLL_MS = 1000;
const TIMEOUT_MS = 10_000;

const timeline = new Timeline();
const plots = new Plots();
const table = new SensorTable(() => {
  plots.clear();
  // The next poll reports a failure.
  refreshPlots().catch(() => undefined);
});
let fields: Snapshot["fields"] = [];

async function load<T>(path: string): Promise<T> {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return (await response.json()) as T;
}

async function refreshPlots(): Promise<void> {
  const sensor = table.openSensor;
  if (sensor === undefined) return;
  const points = await load<Point[]>(`readings/${sensor}.json`);
  if (sensor === table.openSensor) plots.show(fields, points);
}

async function poll(): Promise<void> {
  const snapshot = await load<Snapshot>("state.json").catch(() => undefined);
  byId("offline").hidden = snapshot !== undefined;
  document.body.classList.toggle("is-offline", !snapshot);
  if (!snapshot) return;
  fields = snapshot.fields;
  showOverview(snapshot);
  timeline.update(snapshot);
  table.update(snapshot);
  await refreshPlots();
}

for (;;) {
  if (!document.hidden || !byId("setup").textContent) await poll().catch(console.error);
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
