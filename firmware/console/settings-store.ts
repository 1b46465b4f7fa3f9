import { checkNode } from "../../shared/check-settings.js";
import type { NodeSettings } from "../../shared/settings.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Storage } from "../ports.js";
import { DurableRecord } from "../storage/durable-record.js";
import { usedGeneration } from "../storage/frame-counter.js";
import { HighWaterMark } from "../storage/high-water-mark.js";
import { reasonOf } from "./console.js";
import { asciiBytes, asciiText } from "./protocol.js";

const RECORD_NAME = "settings";
const FORMAT_VERSION = 1;
const GENERATION_NAME = "gen";

/** Settings with the plan that checking them gave, or why there are none. */
export interface StoredSettings {
  readonly settings?: NodeSettings;
  readonly plan?: SlotPlan;
  readonly problem?: string;
}

/** Throws the reason unless a real board may run these settings. */
export function parseSettings(json: string): { settings: NodeSettings; plan: SlotPlan } {
  let settings: NodeSettings | null = null;
  try {
    settings = JSON.parse(json) as NodeSettings | null;
  } catch {
    // The parser's own message may quote a key.
  }
  if (typeof settings !== "object" || settings === null) throw new Error("settings must be a JSON object");
  const plan = checkNode(settings);
  if (settings.network.region === "unregulated")
    throw new Error("region unregulated is for simulation: a board must keep to a real region's law");
  return { settings, plan };
}

/** Settings that equal `checked` are not checked again, which would hold up a running node. */
export function loadSettings(storage: Storage, checked?: NodeSettings): StoredSettings {
  try {
    const value = new DurableRecord(storage, RECORD_NAME).read();
    if (!value) {
      const hasRemains = storage.read(`${RECORD_NAME}.0`) ?? storage.read(`${RECORD_NAME}.1`);
      return { problem: hasRemains ? "the stored settings are damaged" : "not provisioned" };
    }
    if (value[0] > FORMAT_VERSION)
      return { problem: `the stored settings are in format ${value[0]}, which is newer than this firmware` };
    const json = asciiText(value.subarray(1));
    return checked && json === JSON.stringify(checked) ? { settings: checked } : parseSettings(json);
  } catch (error) {
    return { problem: `the stored settings are unusable: ${reasonOf(error)}` };
  }
}

export function saveSettings(storage: Storage, json: string): void {
  const value = asciiBytes(` ${json}`);
  value[0] = FORMAT_VERSION;
  new DurableRecord(storage, RECORD_NAME).write(value);
}

/** A relay may follow beacons and never send, so its counter alone does not tell what it has run. */
export function recordGeneration(storage: Storage, generation: number): void {
  const mark = new HighWaterMark(storage, GENERATION_NAME, 0);
  if (generation > mark.value) mark.raiseTo(generation, 0);
}

export function highestGeneration(storage: Storage): number {
  return Math.max(usedGeneration(storage), new HighWaterMark(storage, GENERATION_NAME, 0).value);
}

/** Where a trial keeps its counters and beacon marks, so that the board's own stay as they are. */
export function trialStorage(storage: Storage): Storage {
  return {
    read: (key) => storage.read(`t.${key}`),
    write: (key, value) => storage.write(`t.${key}`, value),
  };
}
