import type { NodeParts } from "../role.js";

function sendInOrder(parts: NodeParts, frames: readonly Uint8Array[], startUs: number, endUs: number): void {
  if (frames.length === 0) return;
  const { transceiver, ports } = parts;
  const link = transceiver.relayLink;
  const slackUs = endUs - startUs - parts.sync.plan.relayFrameUs(frames[0].length);
  transceiver.send(link, frames[0], startUs, slackUs, () =>
    sendInOrder(parts, frames.slice(1), ports.clock.nowUs(), endUs),
  );
}

/** Sealing a sum and starting the radio take longer than half the guard, so work on a slot begins this early. */
export function slotLeadUs(parts: NodeParts): number {
  return parts.sync.plan.settings.turnaroundUs / 2;
}

/** Sends the frames back to back in the slot that starts at this local time, and drops any that would overrun it. */
export function sendInSlot(parts: NodeParts, frames: readonly Uint8Array[], slotStartUs: number): void {
  const { frameOffsetUs, sensorAirtimeUs } = parts.sync.plan;
  const startUs = slotStartUs + frameOffsetUs;
  sendInOrder(parts, frames, startUs, startUs + sensorAirtimeUs + frameOffsetUs);
}

export function sendAtOnce(parts: NodeParts, frames: readonly Uint8Array[]): void {
  sendInOrder(parts, frames, parts.ports.clock.nowUs(), Infinity);
}

/** Slots bind a relay while sensors use them, or while other relays count on it to keep to its turn. */
export function keepsToSlots(parts: NodeParts): boolean {
  const { plan, isSlotted, isSynchronised } = parts.sync;
  const ownGroupSize = plan.settings.protocol === "cooperative" ? 2 : 1;
  return isSlotted || (isSynchronised && plan.settings.relayCount > ownGroupSize);
}
