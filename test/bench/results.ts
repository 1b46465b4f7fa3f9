import { checkNetwork } from "../../shared/check-settings.js";
import type { Protocol } from "../../shared/settings.js";
import { percent } from "../../tools/format.js";
import { buildScenario, type ScenarioRequest } from "../../tools/simulator/build-scenario.js";
import type { Preset } from "../../tools/planner/presets.js";
import { NAMED_CONDITIONS } from "../../tools/simulator/conditions.js";
import { simulate, type SimulationResult } from "../../tools/simulator/simulate.js";
import { recordedLinks } from "./record.js";

// Prints the tables of docs/results.md. An argument names a record of real receptions, for one more row.

function run(base: Preset, request: Partial<ScenarioRequest>): SimulationResult {
  const result = simulate(buildScenario({ base, seed: 1, slots: 8e6, ...request }));
  if (result.wrong + result.duplicates + result.mistimed > 0)
    throw new Error(`wrong, repeated or mistimed messages: ${JSON.stringify(result)}`);
  return result;
}

function row(...cells: (string | number)[]): void {
  console.log(`| ${cells.join(" | ")} |`);
}

function heading(title: string, ...columns: string[]): void {
  console.log(`\n${title}\n`);
  row(...columns);
  row(...columns.map(() => "---"));
}

function compareProtocols(
  title: string,
  base: Preset,
  slots: number,
  settings: ScenarioRequest["settings"] = {},
): void {
  heading(title, "Protocol", "Messages lost", "Relay airtime", "p95 delay");
  for (const protocol of ["none", "immediate", "uncoded", "single", "cooperative", "sliding"] as const) {
    const { mlr, mlrCi95, rdc, p95DelayS } = run(base, { slots, settings: { ...settings, protocol } });
    row(
      protocol,
      `${percent(mlr)} ± ${(100 * (mlrCi95[1] - mlr)).toFixed(2)}`,
      percent(rdc),
      `${p95DelayS.toFixed(1)} s`,
    );
  }
}

function outageRow(name: string, conditions: ScenarioRequest["conditions"]): void {
  const [none, immediate, single, sliding] = (["none", "immediate", "single", "sliding"] as const).map(
    (protocol) => run("field", { slots: 2e6, conditions, settings: { protocol } }),
  );
  const losses = [none.mlr, immediate.mlr, single.mlr, sliding.mlr, sliding.unheard];
  row(name, ...[...losses, immediate.rdc, sliding.rdc].map((share) => percent(share)));
}

function ownedSlotsRow(name: string, request: Partial<ScenarioRequest>): void {
  const settings = { protocol: "sliding", access: "scheduled", ...request.settings } as const;
  const { directLoss, mlr, unheard, rdc, p95DelayS } = run("field", { slots: 2e6, ...request, settings });
  const losses = [mlr, unheard].map((share) => `${(100 * share).toFixed(3)}%`);
  row(name, percent(directLoss), ...losses, percent(rdc), `${p95DelayS.toFixed(0)} s`);
}

heading(
  "Outages, on shared slots",
  ...["Links", "No relay", "Immediate", "Single", "Sliding", "Unheard"],
  ...["Airtime, immediate", "Airtime, sliding"],
);
outageRow("steady", undefined);
for (const [name, conditions] of Object.entries(NAMED_CONDITIONS)) outageRow(name, conditions);

heading("Owned slots", "Setting", "Missed directly", "Lost", "Unheard", "Relay airtime", "p95 delay");
ownedSlotsRow("steady", {});
ownedSlotsRow("--max-delay 60", { settings: { maxDelayS: 60 } });
ownedSlotsRow("--relays 2 --overlap", { settings: { relayCount: 2 }, overlap: true });
for (const [name, conditions] of Object.entries(NAMED_CONDITIONS))
  ownedSlotsRow(`--conditions ${name}`, { conditions });
if (process.argv[2]) {
  const { sensors, settings } = buildScenario({ base: "field", seed: 1, slots: 1 }).network;
  const { changes, durationS, limit } = recordedLinks(process.argv[2], sensors.length, settings.intervalS);
  const slots = Math.floor((durationS * 1e6) / checkNetwork(settings).slotUs);
  ownedSlotsRow(`the record, whose limit is ${percent(limit)}`, { slots, conditions: { changes } });
}

compareProtocols("The paper's setting", "paper", 8e6);
compareProtocols("The field setting", "field", 2e6);
compareProtocols("Pure ALOHA, no beacons", "field", 1e6, { access: "aloha", beaconPeriodS: 0 });

heading(
  "Sliding against immediate",
  "Sensors",
  "Gateway margin",
  "Lost, immediate",
  "Lost, sliding",
  "Airtime, sliding ÷ immediate",
);
for (const sensorCount of [10, 20, 40]) {
  for (const gatewayDb of [3, 9, 15]) {
    const [immediate, sliding] = ["immediate", "sliding"].map((protocol) =>
      run("paper", {
        sensorCount,
        margins: { gatewayDb },
        slots: 8e7 / sensorCount,
        settings: { protocol: protocol as Protocol },
      }),
    );
    row(
      sensorCount,
      `${gatewayDb} dB`,
      percent(immediate.mlr),
      percent(sliding.mlr),
      (sliding.rdc / immediate.rdc).toFixed(2),
    );
  }
}

heading(
  "500 sensors, 8 relays, 2 gateways",
  "Relays",
  "Lost directly",
  "Lost, all alive",
  "Lost, one dead",
  "Busiest relay",
);
for (const overlap of [false, true]) {
  const settings = { relayCount: 8, gatewayCount: 2, intervalS: 300, maxDelayS: 120 };
  const cluster = { sensorCount: 500, areaM: 5000, slots: 400_000, relayFailures: [{ relay: 3, at: 0.5 }] };
  const { directLoss, mlrByHalf, relayDuties } = run("field", { ...cluster, settings, overlap });
  row(
    overlap ? "overlapping" : "own sensors",
    ...[directLoss, ...mlrByHalf, Math.max(...relayDuties)].map((share) => percent(share)),
  );
}
