import { percent } from "../../tools/format.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import type { Draw } from "../../tools/simulator/sleep/meter.js";
import { HAS_XSNAP, NO_XSNAP } from "../esp32/bundled.js";
import { imageMeanMa } from "./battery-image.js";
import { BatteryRun, CAPACITY_MAH, SLOW_NETWORK } from "./battery-run.js";
import { report } from "./report.js";

const HOUR_S = 3600;
const DAY_S = 24 * HOUR_S;
const WEEK_S = 7 * DAY_S;
/** For the sensors to start, and for the last messages to be repaired. */
const SETTLE_S = 6 * HOUR_S;
const SENSORS = 12;
const OSCILLATORS = ["crystal", "rc"] as const;
const NETWORKS = { "owned slots": SLOW_NETWORK, "shared slots": { intervalS: 900 } };

const microamperes = (ma = NaN): string => `${(1000 * ma).toFixed(0)} µA`;
const describe = (draw?: Draw): string =>
  Object.entries(draw?.partsMa ?? {})
    .map(([state, ma]) => `${state} ${(1000 * ma).toFixed(1)}`)
    .join(", ");

function week(settings: typeof SLOW_NETWORK, oscillator?: "crystal" | "rc") {
  const network = presetNetwork("field", settings, SENSORS);
  const run = new BatteryRun({ network, seed: 1, battery: oscillator && { oscillator } });
  const start = run.run(SETTLE_S);
  const stretch = run.run(WEEK_S);
  run.run(SETTLE_S);
  const [startMa, weekMa] = [start.draw?.meanMa ?? NaN, stretch.draw?.meanMa ?? NaN];
  const fromPowerUpMa = (startMa * SETTLE_S + weekMa * (WEEK_S - SETTLE_S)) / WEEK_S;
  return { run, ...stretch, loss: stretch.lossNow(), weekMa, fromPowerUpMa };
}

function reportPlan(
  name: string,
  { run: { planned }, weekMa, fromPowerUpMa }: ReturnType<typeof week>,
): void {
  const figure = `${microamperes(planned.meanMa)} and ${planned.days.toFixed(0)} days`;
  const simulated = `${microamperes(weekMa)}, or ${microamperes(fromPowerUpMa)} in the week of power-up`;
  const isClose = [weekMa, fromPowerUpMa].every((ma) => Math.abs(planned.meanMa / ma - 1) <= 0.2);
  report(
    `${name}, planned`,
    `${figure}; simulated ${simulated}`,
    "within 20%, 500 days",
    isClose && planned.days >= 500,
  );
}

function reportDarkMonth(name: string, run: BatteryRun): void {
  const monthMah = (run.runDark(30 * DAY_S).draw?.meanMa ?? NaN) * 30 * 24;
  report(
    `${name}, a month with no beacons`,
    `${monthMah.toFixed(0)} mAh`,
    `under a tenth of ${CAPACITY_MAH}`,
    monthMah < CAPACITY_MAH / 10,
  );
  let hours = 0;
  while (run.run(HOUR_S).insideShare < 0.99 && hours < 7 * 24) hours++;
  report(`${name}, all back in their slots`, `after ${hours} h`, "within three days", hours < 72);
}

console.log(
  `Battery: ${SENSORS} Heltec V3 sensors at 900 s for a simulated week, with a daily swing of 20 °C`,
);
for (const [slots, settings] of Object.entries(NETWORKS)) {
  const awake = week(settings);
  for (const oscillator of OSCILLATORS) {
    const name = `${slots}, ${oscillator}`;
    const result = week(settings, oscillator);
    const { run, insideShare, frames, loss, draw, flashWrites } = result;
    console.log(`     ${name}: ${microamperes(draw?.meanMa)} (${describe(draw)})`);
    console.log(
      `     ${name}: ${draw?.wakesPerDay.toFixed(0)} wakes and ${(flashWrites / 7).toFixed(1)} flash writes a day`,
    );
    report(
      `${name}, inside their slot`,
      `${percent(insideShare)} of ${frames}`,
      "at least 99%",
      insideShare >= 0.99,
    );
    report(
      `${name}, lost`,
      `${percent(loss)}, and ${percent(awake.loss)} awake`,
      "within 0.3 points",
      loss - awake.loss <= 0.003,
    );
    if (oscillator === "crystal") reportPlan(name, result);
    if (settings === SLOW_NETWORK) reportDarkMonth(name, run);
  }
}

if (HAS_XSNAP) {
  const network = presetNetwork("field", SLOW_NETWORK, SENSORS);
  const { planned } = new BatteryRun({ network, seed: 1 });
  const plannedMa = planned.meanMa - planned.partsMa.searching;
  const meanMa = await imageMeanMa(DAY_S);
  report(
    "the whole image on XS, for a day",
    microamperes(meanMa),
    `within 20% of ${microamperes(plannedMa)}, the plan for a day with no search`,
    Math.abs(plannedMa / meanMa - 1) <= 0.2,
  );
} else console.log(`SKIP the whole image on XS: ${NO_XSNAP}`);
