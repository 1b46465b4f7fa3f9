import type { Image } from "../../tools/boards/image.js";
import { bundleImage, onNode } from "./bundled.js";
import { imageFor, PAPER_SINGLE, Rig, type Scenario } from "./scenario.js";

type Kind = Omit<Scenario, "image"> & { readonly choices?: Partial<Image> };

const SENSOR = { role: "sensor", sensorCount: 1 } as const;
const RELAY = { role: "relay", sensorCount: 5 } as const;

export const NODE_KINDS: Record<string, Kind> = {
  "slotted sensor": SENSOR,
  "sensor with its own slot": { ...SENSOR, settings: { access: "scheduled", traffic: "periodic" } },
  "sensor without beacons": { ...SENSOR, settings: { ...PAPER_SINGLE, access: "aloha", beaconPeriodS: 0 } },
  "SX1262 sensor": { ...SENSOR, choices: { board: "heltec-v3" } },
  "sleeping sensor": {
    ...SENSOR,
    choices: { board: "heltec-v3", power: "battery" },
    settings: { intervalS: 900 },
  },
  "sliding relay": RELAY,
  "SX1262 relay with turns": { ...RELAY, choices: { board: "heltec-v3" }, settings: { access: "scheduled" } },
  "immediate relay": { ...RELAY, settings: { protocol: "immediate" } },
  "uncoded relay": { ...RELAY, settings: { protocol: "uncoded" } },
  "single relay": { ...RELAY, settings: PAPER_SINGLE },
  "cooperative relay": { ...RELAY, settings: { protocol: "cooperative" } },
};

export interface Soak {
  readonly crashes: readonly string[];
  readonly frames: number;
  readonly longestUnfedMs: number;
}

/** Runs one kind of node on Node, and counts what restarted it. */
export async function soak({ choices = {}, ...scenario }: Kind, durationS: number): Promise<Soak> {
  const image = await imageFor(choices);
  const rig = await Rig.start({ ...scenario, image }, onNode(await bundleImage(image)));
  const crashes: string[] = [];
  let { run } = rig.esp32;
  let longestUnfedUs = 0;
  rig.esp32.onCrash = (why) => crashes.push(why);
  for (let second = 0; second < durationS; second++) {
    rig.run(1);
    run = rig.esp32.run ?? run;
    longestUnfedUs = Math.max(longestUnfedUs, run?.loop.longestUnfedUs ?? 0);
  }
  await rig.close();
  return { crashes, frames: rig.frames.length, longestUnfedMs: Math.round(longestUnfedUs / 1000) };
}
