import type { RegionName } from "../../shared/regions.js";

/** Where staying within the duty cycle, dwell time and power is not enough to be lawful. */
export const LEGAL_NOTES: Readonly<Partial<Record<RegionName, string>>> = Object.freeze({
  US915:
    "One fixed 125 kHz channel is not lawful under FCC Part 15 at these powers. Transmit only under a licence or on a shielded bench.",
  AU915:
    "It is unverified whether one fixed 125 kHz channel is lawful in Australia or other AU915 countries. Ask your regulator before you transmit.",
  AS923:
    "Japan requires listen-before-talk, which xorelay does not do, so do not transmit there. Other AS923 countries differ in their channels: check yours.",
});
