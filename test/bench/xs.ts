// The firmware's heap and work on the XS engine. docs/results.md says what is counted.
import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { findSdk } from "../../tools/boards/toolchain.js";
import { applyConditions } from "../../tools/simulator/conditions.js";
import { bundleImage, HAS_XSNAP, NO_XSNAP, onXsnap } from "../esp32/bundled.js";
import { STEP_US } from "../esp32/costs.js";
import { esp32Bytes, type StartEngine } from "../esp32/engine.js";
import { LinkedHost } from "../esp32/linked.js";
import { linkImage } from "../esp32/linker.js";
import { HEAP_BUDGET_BYTES } from "../esp32/outcome.js";
import Aes from "../esp32/parts/aes.js";
import Pins from "../esp32/parts/pins.js";
import { imageFor, Rig } from "../esp32/scenario.js";
import { report } from "./report.js";
import { CASES, type Case } from "./xs-cases.js";

const STRETCHES = 20;
/** The heap breathes with each batch. A leak of one slot in 500 frames would still show. */
const FLAT_WITHIN_BYTES = 2000;
/** A snapshot of xsnap's heap is slow. This many in each stretch follow a whole build. */
const SAMPLES_AT_WORK = 24;
const CALLBACK_BUDGET_MS = 20;
/** Takes a node past its search for beacons, and gives its rate of frames. */
const WARM_UP_S = 200;
const BEACON_WAIT_S = 130;
const LATE_MS = 120_000;
const LINKED_CASES = ["relay", "scheduled-relay", "repair", "scheduled-repair"];

/** Follows the callbacks of one case. */
class Watch {
  totalSteps = 0;
  bootSteps = 0;
  heapBytes = 0;
  /** How many more times to take the heap after a callback that left the radio alone, as a step of a build does. */
  samplesLeft = 0;
  readonly #rig: Rig;
  #peakSteps = 0;
  #transactions = 0;

  constructor(rig: Rig) {
    this.#rig = rig;
    rig.esp32.afterCallback = (steps, name) => {
      const { transactionCount } = rig.esp32.part(Pins).wiring;
      this.totalSteps += steps;
      if (name === "boot") this.bootSteps = Math.max(this.bootSteps, steps);
      else this.#peakSteps = Math.max(this.#peakSteps, steps);
      if (transactionCount === this.#transactions && this.samplesLeft-- > 0) this.sampleHeap();
      this.#transactions = transactionCount;
    };
  }

  /** 0 while the board is in deep sleep. */
  sampleHeap(): number {
    const heap = this.#rig.esp32.run?.engine.heap?.();
    const bytes = heap ? esp32Bytes(heap) : 0;
    this.heapBytes = Math.max(this.heapBytes, bytes);
    return bytes;
  }

  /** The most steps in one callback while the action runs. */
  async peakOf(action: () => unknown): Promise<number> {
    this.#peakSteps = 0;
    await action();
    return this.#peakSteps;
  }
}

function ms(steps: number): number {
  return Math.round((steps * STEP_US) / 100) / 10;
}

function reportHeap(name: string, bytes: number, remark: string): void {
  report(
    name,
    `${bytes} bytes ${remark}`,
    `under ${HEAP_BUDGET_BYTES}`,
    bytes > 0 && bytes < HEAP_BUDGET_BYTES,
  );
}

/** Gives the node settings that its gateway's beacons then overrule, so that it changes its plan twice. */
async function reprovision(rig: Rig, { role }: Case): Promise<void> {
  const [{ settings }] = role === "sensor" ? rig.field.sensors : rig.field.relays;
  const network = { ...settings.network, maxDelayS: settings.network.maxDelayS + 1 };
  await rig.client.connect();
  await rig.client.save({ ...settings, network });
  rig.run(BEACON_WAIT_S);
}

async function countFrames(rig: Rig, { role }: Case): Promise<number> {
  return role === "sensor" ? rig.frames.length : (await rig.node()).counts.heard;
}

async function measure(name: string, rig: Rig, kind: Case, wantedFrames: number): Promise<void> {
  const watch = new Watch(rig);
  const work = (): number[] => [
    watch.totalSteps,
    rig.esp32.part(Pins).wiring.transactionCount,
    rig.esp32.part(Aes).blocks,
  ];
  const peaks = { work: await watch.peakOf(() => rig.run(WARM_UP_S)), status: 0, settings: 0 };
  if (kind.conditions) applyConditions(rig.field, kind.conditions, rig.field.time.nowUs);
  const [framesBefore, workBefore] = [await countFrames(rig, kind), work()];
  const durationS = Math.max(
    kind.leastS,
    (WARM_UP_S * wantedFrames * (kind.share ?? 0)) / (framesBefore || 1),
  );
  const sizes: number[] = [];
  while (sizes.length < STRETCHES) {
    watch.samplesLeft = kind.role === "relay" && !kind.settings?.protocol ? SAMPLES_AT_WORK : 0;
    peaks.work = Math.max(peaks.work, await watch.peakOf(() => rig.run(durationS / STRETCHES)));
    sizes.push(watch.sampleHeap());
  }
  const frames = (await countFrames(rig, kind)) - framesBefore;
  if (!(frames > 0)) throw new Error(`${name} did no work`);
  const [steps, transactions, blocks] = work().map((count, i) => (count - workBefore[i]) / frames);
  peaks.status = await watch.peakOf(() => rig.client.report());
  watch.samplesLeft = SAMPLES_AT_WORK;
  peaks.settings = await watch.peakOf(() => reprovision(rig, kind));

  const worstMs = ms(Math.max(...Object.values(peaks)));
  report(
    `XS ${name}, worst callback`,
    `${ms(peaks.work)} ms at work, ${ms(peaks.status)} ms during status, ${ms(peaks.settings)} ms while settings change`,
    `at most ${CALLBACK_BUDGET_MS} ms`,
    worstMs <= CALLBACK_BUDGET_MS,
  );
  // A board runs the linked image, so the peak is held to the budget there.
  const awakeSizes = sizes.filter(Boolean).sort((a, b) => a - b);
  reportHeap(
    `XS ${name}, live heap with nothing preloaded`,
    awakeSizes[awakeSizes.length >> 1] ?? watch.heapBytes,
    `as a rule, and ${watch.heapBytes} at its peak`,
  );
  if (kind.share) {
    const least = (from: number): number => Math.min(...sizes.slice(from, from + STRETCHES / 4));
    const growthBytes = least((3 * STRETCHES) / 4) - least(0);
    const [figure, target] = [`${growthBytes} bytes over ${frames} frames`, `at most ${FLAT_WITHIN_BYTES}`];
    report(`XS ${name}, growth`, figure, target, growthBytes <= FLAT_WITHIN_BYTES);
  }
  if (kind.repairs) {
    const repaired = rig.messages.filter((message) => message.receivedAtMs - message.sentAtMs > LATE_MS);
    report(`XS ${name}, repaired`, `${repaired.length} messages`, "some", repaired.length > 0);
  }
  await rig.client.connect().then(() => rig.client.reboot());
  console.log(
    `     XS ${name}, a frame: ${steps.toFixed(0)} steps, ${transactions.toFixed(0)} SPI transactions, ${blocks.toFixed(1)} AES blocks; a boot: ${ms(watch.bootSteps)} ms`,
  );
}

/** The image that is flashed, within the manifest's memory. Its heap is quick to take, so no step is missed. */
async function measureLinked(): Promise<void> {
  if (!process.env.MODDABLE)
    return console.log("SKIPPED: the linked image's heap, since MODDABLE is not set");
  const sdk = findSdk(process.env);
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "xorelay-bench-")));
  try {
    const host = new LinkedHost(sdk, folder, []);
    const engines: Record<string, StartEngine> = {};
    for (const name of LINKED_CASES) {
      const kind = CASES[name];
      const image = await imageFor(kind.choices ?? {});
      engines[image.board] ??= host.load(image, await linkImage(sdk, image, folder));
      const rig = await Rig.start({ ...kind, image }, engines[image.board]);
      const watch = new Watch(rig);
      watch.samplesLeft = Infinity;
      rig.run(WARM_UP_S);
      if (kind.conditions) applyConditions(rig.field, kind.conditions, rig.field.time.nowUs);
      rig.run(kind.leastS);
      await rig.client.report();
      await reprovision(rig, kind).finally(() => rig.close());
      reportHeap(`XS ${name}, live heap as the SDK links it`, watch.heapBytes, "at its peak");
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const NAMES = [...Object.keys(CASES), "linked"];
const { values } = parseArgs({
  options: { frames: { type: "string", default: "100000" }, only: { type: "string", default: NAMES.join() } },
});
const [wantedFrames, names] = [Number(values.frames), values.only.split(",")];
if (!HAS_XSNAP || !(wantedFrames >= 100) || names.some((name) => !NAMES.includes(name))) {
  console.error(HAS_XSNAP ? `give --frames 100 or more, and --only some of ${NAMES.join()}` : NO_XSNAP);
  process.exit(1);
}
for (const name of names) {
  if (name === "linked") {
    await measureLinked();
    continue;
  }
  const image = await imageFor(CASES[name].choices ?? {});
  const rig = await Rig.start({ ...CASES[name], image }, onXsnap(await bundleImage(image), true));
  await measure(name, rig, CASES[name], wantedFrames).finally(() => rig.close());
}
