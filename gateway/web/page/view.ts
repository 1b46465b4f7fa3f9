import type { Mark, RelayFrame, Slots } from "../snapshot.js";

// From top to bottom, in pixels: what the gateway heard, what the relays sent, and what that recovered.
export const HEARD_TOP = 22;
export const HEARD_HEIGHT = 26;
export const RELAY_Y = 140;
export const MISSED_TOP = 188;
export const ROW_HEIGHT = 25;

/** The caption names this many of the messages that a frame recovered, and the picture has a row for each. */
export const MAX_FOUND_NAMES = 4;

export interface View {
  readonly slots: Slots;
  readonly fromUs: number;
  readonly toUs: number;
  readonly newestUs: number;
  readonly width: number;
  readonly focus: RelayFrame | undefined;
  readonly nameOf: (mark: Mark, maxLength?: number) => string;
}

export function recoveredBy({ marks }: Slots, { id }: RelayFrame): Mark[] {
  return marks.filter(({ state, frame }) => state === "recovered" && frame === id);
}

export function xOf({ fromUs, toUs, width }: View, timeUs: number): number {
  return ((timeUs - fromUs) / (toUs - fromUs)) * width;
}

export function frameX(view: View, { endUs, airtimeUs }: RelayFrame): number {
  return xOf(view, endUs - airtimeUs / 2);
}
