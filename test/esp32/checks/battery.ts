import { boardNames } from "../../../tools/boards/image.js";
import Rtc from "../parts/rtc.js";
import type { Check, Rig, Runs } from "../scenario.js";

const INTERVAL_S = 120;
const MESSAGES = 12;
const STEP_S = 0.02;

/** Runs on to the board's next wake, in which the console's request then keeps it awake. */
export function catchAwake(rig: Rig): void {
  while (!rig.esp32.run) rig.run(STEP_S);
}

async function judgeSleeper(rig: Rig): Promise<(string | false)[]> {
  const durationS = MESSAGES * INTERVAL_S;
  rig.run(durationS);
  catchAwake(rig);
  const { counts, sleep } = await rig.node();
  const sleptShare = rig.esp32.part(Rtc).sleptUs / rig.field.time.nowUs;
  const counters = rig.messages.map(({ counter }) => counter);
  return [
    counters.length < MESSAGES - 2 && `the gateway got only ${counters.length} messages`,
    // Those that come before the first beacon cannot be in a slot.
    counts.sentUnslotted > 2 && `it sent ${counts.sentUnslotted} messages unslotted`,
    sleptShare < 0.9 && `it slept for only ${sleptShare} of the time`,
    (sleep?.wakes ?? 0) < MESSAGES - 2 && "it lost its state in deep sleep",
    ...(["radioFailed", "readingFailed", "storageFailed", "tooLate"] as const).map(
      (name) => counts[name] > 0 && `it counts ${name}`,
    ),
  ];
}

export const SLEEPING_SENSOR: Runs[string] = {
  role: "sensor",
  sensorCount: 3,
  settings: { access: "scheduled", traffic: "periodic", intervalS: INTERVAL_S, beaconPeriodS: 60 },
  judge: judgeSleeper,
};

export default boardNames().map((board): Check => [
  { board, power: "battery" },
  { "sleeping sensor": SLEEPING_SENSOR, ...(board === "heltec-v3" && { "relay, awake": { role: "relay" } }) },
]);
