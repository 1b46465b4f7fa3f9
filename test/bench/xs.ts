// The firmware's heap and work on the XS engine. docs/results.md says what is counted.
import { parseArgs } from "node:util";
import { bundleImage, HAS_XSNAP, NO_XSNAP, onXsnap } from "../esp32/bundled.js";
import { esp32Bytes, type Heap } from "../esp32/engine.js";
import { HEAP_BUDGET_BYTES } from "../esp32/outcome.js";
import Aes from "../esp32/parts/aes.js";
import Pins from "../esp32/parts/pins.js";
import type { Run } from "../esp32/run.js";
import { DEFAULT_IMAGE, Rig, type Scenario } from "../esp32/scenario.js";
import { report } from "./report.js";

const SAMPLES = 100;
/** The heap breathes with each batch. A leak of one slot in 500 frames would still show. */
const FLAT_WITHIN_BYTES = 2000;

/** Sixty sensors keep a relay's batches full. A sensor needs no company. */
const SCENARIOS: Record<string, Omit<Scenario, "image">> = {
  "secure sensor": { role: "sensor", sensorCount: 1 },
  "secure sliding relay": { role: "relay", sensorCount: 60 },
};

interface Figures {
  readonly frames: number;
  readonly heapBytes: number;
  readonly hostHeapBytes: number;
  /** From the highest sample of the first quarter to that of the last. */
  readonly growthBytes: number;
  readonly work: string;
}

async function measure(scenario: Scenario, bundle: string, wanted: number): Promise<Figures> {
  const rig = await Rig.start(scenario, onXsnap(bundle, true));
  try {
    const run = rig.esp32.run as Run;
    const countFrames = async (): Promise<number> =>
      (await rig.node()).counts[scenario.role === "sensor" ? "sent" : "heard"];
    const work = (): number[] => [rig.esp32.part(Pins).wiring.transactionCount, rig.esp32.part(Aes).blocks];
    // A first stretch takes the node past its search for beacons, and gives the rate of frames.
    rig.run(600);
    const [framesBefore, workBefore] = [await countFrames(), work()];
    const stepS = (600 * wanted) / SAMPLES / framesBefore;
    const heaps: Heap[] = [];
    let frames = 0;
    let [steps, peakSteps] = [0, 0];
    while (frames < wanted) {
      // Answering the console is no part of a frame's work.
      run.totalSteps = run.peakSteps = 0;
      rig.run(stepS);
      [steps, peakSteps] = [steps + run.totalSteps, Math.max(peakSteps, run.peakSteps)];
      heaps.push(run.engine.heap?.() as Heap);
      const total = (await countFrames()) - framesBefore;
      if (!(total > frames)) throw new Error(`the ${scenario.role} stopped after ${frames} frames`);
      frames = total;
    }
    const [transactions, blocks] = work().map((count, i) => (count - workBefore[i]) / frames);
    const sizes = heaps.map(esp32Bytes);
    const quarter = Math.ceil(sizes.length / 4);
    return {
      frames,
      heapBytes: Math.max(...sizes),
      hostHeapBytes: Math.max(...heaps.map((heap) => 32 * heap.slots + heap.chunkBytes)),
      growthBytes: Math.max(...sizes.slice(-quarter)) - Math.max(...sizes.slice(0, quarter)),
      work: `${(steps / frames).toFixed(0)} steps (at most ${peakSteps} in one event), ${transactions.toFixed(0)} SPI transactions, ${blocks.toFixed(1)} AES blocks`,
    };
  } finally {
    await rig.close();
  }
}

const wanted = Number(
  parseArgs({ options: { frames: { type: "string", default: "100000" } } }).values.frames,
);
if (!HAS_XSNAP || !(wanted >= 1000)) {
  console.error(HAS_XSNAP ? "--frames must be at least 1000" : NO_XSNAP);
  process.exit(1);
}
const bundle = await bundleImage(DEFAULT_IMAGE);
for (const [name, scenario] of Object.entries(SCENARIOS)) {
  const { frames, heapBytes, hostHeapBytes, growthBytes, work } = await measure(
    { ...scenario, image: DEFAULT_IMAGE },
    bundle,
    wanted,
  );
  const heap = `${heapBytes} bytes with the ESP32's slots, ${hostHeapBytes} with this host's`;
  report(
    `XS ${name}, live heap`,
    heap,
    `under ${HEAP_BUDGET_BYTES} on the ESP32`,
    heapBytes < HEAP_BUDGET_BYTES,
  );
  report(
    `XS ${name}, growth over ${frames} frames`,
    `${growthBytes} bytes`,
    `at most ${FLAT_WITHIN_BYTES}`,
    growthBytes <= FLAT_WITHIN_BYTES,
  );
  console.log(`     XS ${name}, work a frame: ${work}`);
}
