import { once } from "node:events";
import { InputError } from "../../../gateway/network/errors.js";
import { startService, type Service, type ServiceOptions } from "../../../gateway/service/service.js";
import type { Store } from "../../../gateway/store/store.js";
import { count, span } from "../../format.js";
import { sum } from "../../simulator/intervals.js";
import type { Results } from "./analysis.js";
import { nameOf } from "./arms.js";
import { Conductor } from "./conductor.js";
import { ExperimentRecord, SCOPE, type Design } from "./record.js";
import { analyseStored } from "./stored.js";

const TICK_MS = 100;

export interface LiveOptions {
  readonly service: ServiceOptions;
  readonly log: (line: string) => void;
  /** Ends the experiment early. */
  readonly stop: AbortSignal;
  /** Ends the wait for the nodes to return to their own settings. */
  readonly leave: AbortSignal;
  /** Called as soon as the experiment is over, while the network is still being put back. */
  readonly onResults: (results: Results) => Promise<void>;
}

function aborted(signal: AbortSignal): Promise<unknown> {
  return signal.aborted ? Promise.resolve() : once(signal, "abort");
}

function resumeOrBegin(store: Store, design: Design, log: LiveOptions["log"]): ExperimentRecord {
  const notes = store.notes(SCOPE);
  const unfinished = ExperimentRecord.all(notes).findLast(
    (record) => !record.isFinished && record.hasDesign(design),
  );
  const record = unfinished ?? ExperimentRecord.begin(notes, design, store.lastRowId);
  const blocks = count(design.blocks.length, "block");
  log(
    `${unfinished ? `resuming experiment ${record.number} after ${record.blocks.length} of its` : `experiment ${record.number} has`} ${blocks}: waiting for the first frame`,
  );
  return record;
}

function narrate(conductor: Conductor, { arms, blocks, network }: Design, log: LiveOptions["log"]): void {
  conductor.on("begin", (index) => {
    const leftS = sum(blocks.slice(index).map(({ rounds }) => rounds)) * network.settings.beaconPeriodS;
    log(`block ${index + 1} of ${blocks.length}: ${nameOf(arms[blocks[index].arm])}; ${span(leftS)} to go`);
  });
  conductor.on("end", (index, { leftOut }) => leftOut && log(`block ${index + 1} is left out: ${leftOut}`));
  conductor.on("restored", (behind) =>
    log(
      behind.length === 0
        ? "the experiment has let go of the network: start xorelay gateway to go on receiving"
        : `relay ${behind.join(", ")} was not heard to return to the network's own settings: the beacons of xorelay gateway will bring it back`,
    ),
  );
}

async function conduct(service: Service, store: Store, design: Design, options: LiveOptions): Promise<void> {
  const { log, stop, leave, onResults } = options;
  const { gateway } = service;
  const record = resumeOrBegin(store, design, log);
  store.holds.set(SCOPE, { afterRowId: record.rows[0] });
  const networkUs = (): number => gateway.receiver.timeline.estimateUs(gateway.clock.steadyUs());
  // A block that a restart cut short is run again.
  const conductor = new Conductor(gateway.receiver, record, networkUs, record.blocks.length);
  narrate(conductor, design, log);
  conductor.on("end", () => record.extendRows(store.lastRowId));
  const failed = once(service, "failure");
  const [over, restored] = [once(conductor, "over"), once(conductor, "restored")];
  const timer = setInterval(() => conductor.tick(), TICK_MS);
  try {
    await Promise.race([over, failed, aborted(stop)]);
    conductor.stop();
    await store.drain();
    record.extendRows(store.lastRowId);
    await store.drain();
    await onResults(analyseStored(store.folder, record.number, log));
  } finally {
    conductor.stop();
    if (!conductor.isRestored)
      log(
        "announcing the network's own settings, which takes a beacon or two; Ctrl-C leaves that to xorelay gateway",
      );
    await Promise.race([restored, aborted(leave)]);
    clearInterval(timer);
  }
}

/** Runs the whole gateway, and the experiment through its beacons. It resumes an unfinished one of the same design. */
export async function runLive(design: Design, options: LiveOptions): Promise<void> {
  if (options.service.network.service.dataFolder === undefined)
    throw new InputError("an experiment needs a store: give a folder for it with --data");
  const service = await startService({ ...options.service, stopped: aborted(options.stop) });
  try {
    await conduct(service, service.store as Store, design, options);
  } finally {
    await service.close();
  }
}
