import { toHex } from "../../shared/bytes.js";
import type { NodeStatus } from "../../firmware/node.js";
import { BATTERY_MV } from "./circuit.js";
import { esp32Bytes, type Heap, type StartEngine } from "./engine.js";
import { Rig, type Scenario } from "./scenario.js";

export const HEAP_BUDGET_BYTES = 60_000;

/** Long enough to find the beacons, measure the drift and send a dozen sliding frames. */
const DURATION_S = 300;
const MIN_FRAMES = 10;
/** One step of the ADC behind the largest divider. */
const BATTERY_TOLERANCE_MV = 2;

export interface Outcome {
  readonly frames: readonly string[];
  readonly node: NodeStatus;
  readonly heap: Heap | undefined;
  /** Each way in which the image failed to do its job. */
  readonly faults: readonly string[];
}

/** Runs the scenario for a few virtual minutes and judges it by what the gateway received. */
export async function outcomeOf(scenario: Scenario, startEngine: StartEngine): Promise<Outcome> {
  const rig = await Rig.start(scenario, startEngine);
  try {
    const faults = await (scenario.judge?.(rig) ?? judge(scenario, rig));
    const node = await rig.node();
    const heap = rig.esp32.run?.engine.heap?.();
    if (heap && esp32Bytes(heap) >= HEAP_BUDGET_BYTES)
      faults.push(`its heap holds ${esp32Bytes(heap)} bytes`);
    return { frames: rig.frames, node, heap, faults: faults.filter((fault) => typeof fault === "string") };
  } finally {
    await rig.close();
  }
}

async function judge(scenario: Scenario, rig: Rig): Promise<(string | false | undefined)[]> {
  rig.run(DURATION_S);
  const node = await rig.node();
  const wrong = rig.messages.find(
    ({ payload }) =>
      scenario.role === "sensor" && !(scenario.isRight?.(payload, rig) ?? isRight(payload, rig)),
  );
  return [
    rig.frames.length < MIN_FRAMES && `it sent only ${rig.frames.length} frames`,
    rig.messages.length < rig.frames.length / 10 && `the gateway got only ${rig.messages.length} messages`,
    wrong && `the gateway got the wrong reading ${toHex(wrong.payload)}`,
    node.timing !== "synchronised" && `it is ${node.timing}`,
    ...(["radioFailed", "readingFailed", "storageFailed"] as const).map(
      (name) => node.counts[name] > 0 && `it counts ${name}`,
    ),
  ];
}

function isRight(payload: Uint8Array, { board }: Rig): boolean {
  const fields = Buffer.from(payload);
  const batteryMv = board.hasPowerChip || board.batteryDivider ? BATTERY_MV : 0;
  return (
    (fields.length < 2 || Math.abs(fields.readUInt16BE(0) - batteryMv) <= BATTERY_TOLERANCE_MV) &&
    (fields.length < 4 || fields.readInt16BE(2) === 0)
  );
}
