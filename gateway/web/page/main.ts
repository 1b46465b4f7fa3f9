import type { Snapshot } from "../snapshot.js";
import { byId } from "./dom.js";
import { load } from "./load.js";
import { showOverview } from "./overview.js";
import { SensorCharts } from "./sensor-charts.js";
import { SensorTable } from "./sensor-table.js";
import { Timeline } from "./timeline.js";
import { showTrouble } from "./trouble.js";

const POLL_MS = 1000;

const timeline = new Timeline();
const charts = new SensorCharts();
const table = new SensorTable((sensor, snapshot) => charts.follow(sensor, snapshot));

async function poll(): Promise<void> {
  const snapshot = await load<Snapshot>("state.json").catch(() => undefined);
  byId("offline").hidden = snapshot !== undefined;
  document.body.classList.toggle("is-offline", !snapshot);
  if (!snapshot) return;
  showOverview(snapshot);
  showTrouble(snapshot);
  timeline.update(snapshot);
  table.update(snapshot);
}

for (;;) {
  if (!document.hidden || !byId("setup").textContent) await poll().catch(console.error);
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
