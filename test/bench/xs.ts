// The firmware's heap and work on the XS engine. docs/results.md says what is counted.
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { findSdk } from "../../tools/boards/toolchain.js";
import { applyConditions, NAMED_CONDITIONS, type Conditions } from "../../tools/simulator/conditions.js";
import { bundleImage, HAS_XSNAP, NO_XSNAP, onXsnap } from "../esp32/bundled.js";
import { STEP_US } from "../esp32/costs.js";
import { esp32Bytes, type Heap } from "../esp32/engine.js";
import { LinkedHost } from "../esp32/linked.js";
import { linkImage } from "../esp32/linker.js";
import { HEAP_BUDGET_BYTES } from "../esp32/outcome.js";
import Aes from "../esp32/parts/aes.js";
import Pins from "../esp32/parts/pins.js";
import type { Run } from "../esp32/run.js";
import { DEFAULT_IMAGE, Rig, type Scenario } from "../esp32/scenario.js";
import { report } from "./report.js";

const SAMPLES = 20;
/** The heap breathes with each batch. A leak of one slot in 500 frames would still show. */
const FLAT_WITHIN_BYTES = 2000;
const LONG_STEPS = 8000;
/** In each stretch between two samples. A snapshot of the heap is slow. */
const SAMPLES_AT_WORK = 40;
const CALLBACK_BUDGET_MS = 20;
/** Takes a node past its search for beacons, and gives its rate of frames. */
const WARM_UP_S = 300;

interface Case extends Omit<Scenario, "image"> {
  readonly conditions?: Conditions;
  /** The share of `--frames` that it runs for. */
  readonly share: number;
  /** However few frames are asked for. */
  readonly leastS?: number;
}

/** Sixty sensors keep a relay's batches full. A sensor needs no company. */
const CASES: Record<string, Case> = {
  sensor: { role: "sensor", sensorCount: 1, share: 0.2 },
  relay: { role: "relay", sensorCount: 60, share: 1 },
  // The gateway goes dark 20 minutes into each hour, for 10, and the relay then repairs that.
  repair: { role: "relay", conditions: NAMED_CONDITIONS.dark, share: 0.1, leastS: 3600 },
};

/** The most steps in one callback while the action runs. `onLong` hears of those that may leave a frame half built. */
async function peakOf(run: Run, action: () => unknown, onLong?: () => void): Promise<number> {
  let peak = 0;
  run.afterCallback = (steps) => {
    peak = Math.max(peak, steps);
    if (steps > LONG_STEPS) onLong?.();
  };
  await action();
  return peak;
}

function reportHeap(name: string, heaps: readonly Heap[]): void {
  const heapBytes = heaps.reduce((most, heap) => Math.max(most, esp32Bytes(heap)), 0);
  const figure = `${heapBytes} bytes with the ESP32's slots, the most of ${heaps.length} samples`;
  report(`XS ${name}, live heap`, figure, `under ${HEAP_BUDGET_BYTES}`, heapBytes < HEAP_BUDGET_BYTES);
}

function reportCallback(name: string, steps: number): void {
  const durationMs = (steps * STEP_US) / 1000;
  const figure = `${durationMs.toFixed(1)} ms (${steps} steps)`;
  report(name, figure, `at most ${CALLBACK_BUDGET_MS} ms`, durationMs <= CALLBACK_BUDGET_MS);
}

async function measure(
  name: string,
  rig: Rig,
  { role, conditions, leastS = 0 }: Case,
  wanted: number,
): Promise<void> {
  const run = rig.esp32.run as Run;
  const { time } = rig.field;
  const countFrames = async (): Promise<number> =>
    (await rig.node()).counts[role === "sensor" ? "sent" : "heard"];
  const work = (): number[] => [rig.esp32.part(Pins).wiring.transactionCount, rig.esp32.part(Aes).blocks];
  rig.run(WARM_UP_S);
  if (conditions) applyConditions(rig.field, conditions, time.nowUs);
  const [framesBefore, workBefore] = [await countFrames(), work()];
  const stepS = Math.max(leastS, (WARM_UP_S * wanted) / framesBefore) / SAMPLES;
  const heaps: Heap[] = [];
  const heapsAtWork: Heap[] = [];
  const sampleAtWork = (): unknown =>
    heapsAtWork.length < (heaps.length + 1) * SAMPLES_AT_WORK &&
    heapsAtWork.push(run.engine.heap?.() as Heap);
  let [frames, steps, workPeak, consolePeak] = [0, 0, 0, 0];
  while (heaps.length < SAMPLES) {
    run.totalSteps = 0;
    workPeak = Math.max(workPeak, await peakOf(run, () => rig.run(stepS), sampleAtWork));
    steps += run.totalSteps;
    heaps.push(run.engine.heap?.() as Heap);
    consolePeak = Math.max(consolePeak, await peakOf(run, () => rig.client.report()));
    const total = (await countFrames()) - framesBefore;
    if (!(total > frames)) throw new Error(`the ${role} stopped after ${frames} frames`);
    frames = total;
  }
  const [transactions, blocks] = work().map((count, i) => (count - workBefore[i]) / frames);
  const sizes = heaps.map(esp32Bytes);
  const growthBytes = Math.max(...sizes.slice(-SAMPLES / 4)) - Math.max(...sizes.slice(0, SAMPLES / 4));
  reportHeap(name, [...heaps, ...heapsAtWork]);
  report(
    `XS ${name}, growth over ${frames} frames`,
    `${growthBytes} bytes`,
    `at most ${FLAT_WITHIN_BYTES}`,
    growthBytes <= FLAT_WITHIN_BYTES,
  );
  reportCallback(`XS ${name}, worst callback`, workPeak);
  reportCallback(`XS ${name}, worst callback while status asks`, consolePeak);
  if (conditions) {
    const repaired = rig.messages.filter(
      ({ sentAtMs, receivedAtMs }) => receivedAtMs - sentAtMs > 120_000,
    ).length;
    report(
      `XS ${name}, messages over 2 minutes late`,
      `${repaired}`,
      "some, or nothing was repaired",
      repaired > 0,
    );
  }
  const { tooLate } = (await rig.node()).counts;
  const { worstLateMs } = (await rig.client.health()) ?? {};
  const [replaced] = role === "sensor" ? rig.field.sensors : rig.field.relays;
  const restartMs = ((await peakOf(run, () => rig.client.save(replaced.settings))) * STEP_US) / 1000;
  console.log(
    `     XS ${name}, work a frame: ${(steps / frames).toFixed(0)} steps, ${transactions.toFixed(0)} SPI transactions, ${blocks.toFixed(1)} AES blocks\n` +
      `     XS ${name}, timers at worst ${worstLateMs} ms late, ${tooLate} frames too late; new settings stop the node for ${restartMs.toFixed(0)} ms`,
  );
}

/** What is flashed has much of its heap preloaded. This takes its heap after every callback of a busy relay. */
async function measureLinked(): Promise<void> {
  if (!process.env.MODDABLE)
    return console.log("SKIPPED: the linked image's heap, since MODDABLE is not set");
  const sdk = findSdk(process.env);
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "xorelay-bench-")));
  const engine = new LinkedHost(sdk, folder, []).load(
    DEFAULT_IMAGE,
    await linkImage(sdk, DEFAULT_IMAGE, folder),
  );
  const rig = await Rig.start({ ...CASES.relay, image: DEFAULT_IMAGE }, engine);
  const run = rig.esp32.run as Run;
  const heaps: Heap[] = [];
  applyConditions(rig.field, NAMED_CONDITIONS.blocked, rig.field.time.nowUs);
  run.afterCallback = () => heaps.push(run.engine.heap?.() as Heap);
  rig.run(600);
  await rig.close();
  rmSync(folder, { recursive: true });
  reportHeap("relay as the SDK links it", heaps);
}

const { values, positionals } = parseArgs({
  options: { frames: { type: "string", default: "100000" } },
  allowPositionals: true,
});
const NAMES = [...Object.keys(CASES), "linked"];
const wanted = Number(values.frames);
if (!HAS_XSNAP || !(wanted >= 1000) || positionals.some((name) => !NAMES.includes(name))) {
  console.error(HAS_XSNAP ? `give --frames 1000 or more, and any of ${NAMES.join(", ")}` : NO_XSNAP);
  process.exit(1);
}
const engine = onXsnap(await bundleImage(DEFAULT_IMAGE), true);
for (const name of positionals.length > 0 ? positionals : NAMES) {
  if (name === "linked") {
    await measureLinked();
    continue;
  }
  const rig = await Rig.start({ ...CASES[name], image: DEFAULT_IMAGE }, engine);
  await measure(name, rig, CASES[name], wanted * CASES[name].share).finally(() => rig.close());
}
