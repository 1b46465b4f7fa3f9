import { beaconBytes, decodeBeacon, type Beacon } from "../../shared/frames/beacon.js";
import { KIND, parseEnvelope } from "../../shared/frames/envelope.js";
import { openReceipt } from "../../shared/frames/receipt.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import { nodeAes } from "../security/aes.js";

const RELAY_COUNT_BYTE = 12;

/**
 * Opens a frame that `parseFrame` calls a beacon, heard at this network time, or says why it is dropped.
 * Under some network ids a sensor frame of the wrong length starts as a beacon does, so its shape proves nothing.
 */
export function openRoundFrame(
  plan: SlotPlan,
  beaconKey: Uint8Array | undefined,
  frame: Uint8Array,
  timeUs: number,
): Beacon | "beacon" | "bad-tag" | "foreign" {
  const { framing, settings } = plan;
  const cipher = beaconKey && nodeAes(beaconKey);
  const envelope = parseEnvelope(framing, frame);
  if (envelope?.kind === KIND.receipt) {
    const roundS = (Math.round(timeUs / plan.roundPeriodUs) * plan.roundPeriodUs) / 1e6;
    return openReceipt(framing, cipher, roundS, frame) ? "beacon" : "foreign";
  }
  const hasOurShape =
    frame.length === beaconBytes(framing, settings.relayCount, plan.isScheduled) &&
    envelope?.content[RELAY_COUNT_BYTE] === settings.relayCount;
  return decodeBeacon(framing, cipher, frame) ?? (hasOurShape ? "bad-tag" : "foreign");
}
