import { setImmediate as yieldToSignals } from "node:timers/promises";
import { InputError } from "../../../gateway/network/errors.js";
import type { Receiver } from "../../../gateway/receiver/receiver.js";
import type { Store } from "../../../gateway/store/store.js";
import { applyConditions, type Conditions } from "../../simulator/conditions.js";
import { connectGateway } from "../../simulator/connect.js";
import { Field } from "../../simulator/field.js";
import { WARM_UP_ROUNDS } from "../../simulator/simulate.js";
import { analyse, type Results } from "./analysis.js";
import { Arrivals } from "./arrivals.js";
import { Conductor, TICK_US } from "./conductor.js";
import { ExperimentRecord, SCOPE, type Design } from "./record.js";

/** Signals and the store get their turn after about this many messages. */
const MESSAGES_AT_A_TIME = 2000;
const MAX_STEP_US = 10_000_000_000;
/** If nothing at all is heard for this many rounds, the first block never starts. */
const MAX_SILENT_ROUNDS = 1000;

export interface VirtualOptions {
  readonly conditions?: Conditions;
  /** Gets the messages and the record, so that the analysis can be run again. */
  readonly store?: Store;
  readonly stop?: AbortSignal;
  readonly onProgress?: (share: number) => void;
  /** Sees the field before anything runs. */
  readonly onField?: (field: Field, receiver: Receiver) => void;
}

function recordIn(store: Store | undefined, design: Design): ExperimentRecord {
  const notes = store?.notes(SCOPE) ?? new Map<string, unknown>();
  const records = ExperimentRecord.all(notes);
  if (records.length === 1 && records[0].hasDesign(design)) return records[0];
  // Made-up counters among real ones would make the gateway refuse real messages.
  if (store && (records.length > 0 || store.lastRowId > 0))
    throw new InputError(
      `the store in ${store.folder} holds other messages: a virtual experiment needs a new folder`,
    );
  return ExperimentRecord.begin(notes, design, 0);
}

/** Runs the experiment on the simulated field. The same design always gives the same results. */
export async function runVirtual(design: Design, options: VirtualOptions = {}): Promise<Results> {
  const { conditions, store, stop, onProgress, onField } = options;
  const { network, seed, blocks } = design;
  // A run is resumed by running it again from the start, and storing only what is new.
  const record = recordIn(store, design);
  const field = new Field({ network, seed });
  const { time } = field;
  const { receiver } = connectGateway(field);
  const { roundPeriodUs } = receiver.plan;
  const startUs = WARM_UP_ROUNDS * roundPeriodUs;
  if (conditions) applyConditions(field, conditions, startUs);
  onField?.(field, receiver);

  const arrivals = new Arrivals(receiver.plan);
  const storedCount = store?.lastRowId ?? 0;
  let messageCount = 0;
  receiver.on("delivery", (delivery) => {
    const { earliestUs, latestUs } = delivery.decoded;
    arrivals.add({ message: delivery.message, earliestUs, latestUs });
    if (++messageCount > storedCount) store?.addDelivery(delivery);
  });
  const conductor = new Conductor(receiver, record, () => receiver.timeline.estimateUs(time.nowUs));
  let hasBegun = false;
  conductor.on("begin", () => (hasBegun = true));
  conductor.on("end", (index) => onProgress?.((index + 1) / blocks.length));

  time.runUntil(startUs - roundPeriodUs / 2);
  const stepUs = Math.min(
    MAX_STEP_US,
    (MESSAGES_AT_A_TIME * network.settings.intervalS * 1e6) / network.sensors.length,
  );
  while (!conductor.isOver && !stop?.aborted) {
    for (
      const pauseUs = time.nowUs + stepUs;
      time.nowUs < pauseUs && !conductor.isOver;
      time.runUntil(time.nowUs + TICK_US)
    )
      conductor.tick();
    if (!hasBegun && time.nowUs > MAX_SILENT_ROUNDS * roundPeriodUs)
      throw new InputError("the simulated gateway hears nothing: check the network's margins and positions");
    if (messageCount > storedCount) record.extendRows(messageCount);
    await (store?.flush() ?? yieldToSignals());
  }
  return analyse(record, arrivals);
}
