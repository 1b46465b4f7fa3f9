import { checkNetwork, SettingsError } from "../../shared/check-settings.js";
import { withSensorSlots, type NetworkSettings } from "../../shared/settings.js";
import { SlotPlan } from "../../shared/slot-plan.js";

/** How owned slots serve a network. */
export interface SlotUse {
  readonly sensorSlots: number;
  /** The mean time between a sensor's slots, for those that have the fewest. */
  readonly cycleS: number;
  /** From a reading at a random moment to its slot. */
  readonly meanWaitS: number;
  readonly longestWaitS: number;
  /** The share of its slots that a sensor fills. Above 1 the network is too full. */
  readonly fullness: number;
  /** The most sensors, numbered from 1, that these settings have slots for. */
  readonly maxSensors: number;
}

export function isTooFull({ owned, settings }: SlotPlan): boolean {
  return owned !== undefined && owned.blockCount > 0 && owned.cycleUs > settings.intervalS * 1e6;
}

function maxSensorsOf({ settings, framing }: SlotPlan): number {
  const lastId = framing.sensorCount - 1;
  // Slots come in steps, and one sensor gets the first.
  const step = withSensorSlots(settings, [1]).sensorSlots;
  const fits = (sensorSlots: number): boolean =>
    new SlotPlan({ ...settings, sensorSlots }).cycleUs <= settings.intervalS * 1e6;
  let sensorSlots = 0;
  while (sensorSlots < lastId && fits(sensorSlots + step)) sensorSlots += step;
  return Math.min(lastId, sensorSlots);
}

/** A long gap between two slots catches more readings than a short one, so each is weighed by its length. */
function waitsOf(plan: SlotPlan, sensorIds: readonly number[]): Pick<SlotUse, "meanWaitS" | "longestWaitS"> {
  const { slotUs, cycleUs, roundPeriodUs } = plan;
  const lastSlot = (2 * Math.max(cycleUs, roundPeriodUs)) / slotUs;
  let [slots, squares, longest] = [0, 0, 0];
  for (const id of sensorIds) {
    for (let slot = plan.nextOwnedSlot(id, 0); slot < lastSlot;) {
      const gap = plan.nextOwnedSlot(id, slot + 1) - slot;
      [slots, squares, longest] = [slots + gap, squares + gap ** 2, Math.max(longest, gap)];
      slot += gap;
    }
  }
  return { meanWaitS: (squares / slots / 2) * (slotUs / 1e6), longestWaitS: (longest * slotUs) / 1e6 };
}

export function slotUseOf(plan: SlotPlan, sensorIds: readonly number[]): SlotUse {
  const cycleS = plan.cycleUs / 1e6;
  return {
    sensorSlots: plan.settings.sensorSlots,
    cycleS,
    ...waitsOf(plan, sensorIds),
    fullness: cycleS / plan.settings.intervalS,
    maxSensors: maxSensorsOf(plan),
  };
}

/** As `checkNetwork`, but a network that is too full is also told how many sensors it has room for. */
export function checkRoom(settings: NetworkSettings): void {
  try {
    checkNetwork(settings);
  } catch (error) {
    if (!(error instanceof SettingsError && error.setting === "intervalS")) throw error;
    const plan = new SlotPlan(settings);
    if (!isTooFull(plan)) throw error;
    const room = `at ${settings.intervalS} s there is room for ${maxSensorsOf(plan)} sensors, and for fewer with a relay`;
    throw new SettingsError(error.setting, `${error.reason}; ${room}`);
  }
}
