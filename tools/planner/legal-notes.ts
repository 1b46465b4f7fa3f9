import type { NetworkSettings } from "../../shared/settings.js";
import { isWide } from "./radio-settings.js";

/** Where staying within the duty cycle, dwell time and power may not be enough to be lawful. */
export function legalWarningFor(settings: NetworkSettings): string | undefined {
  switch (settings.region) {
    case "US915":
      return isWide(settings)
        ? undefined
        : "One fixed 125 kHz channel is not lawful under FCC Part 15 at these powers. Transmit only under a licence or on a shielded bench, or move to 500 kHz.";
    case "AU915":
      return `It is unverified whether one fixed ${settings.bandwidthHz / 1000} kHz channel is lawful in Australia or other AU915 countries. Ask your regulator before you transmit.`;
    case "AS923":
      return "Japan requires listen-before-talk, which xorelay does not do, so do not transmit there. Other AS923 countries differ in their channels: check yours.";
    default:
      return undefined;
  }
}

/** What someone who sets up this network should know of the law. */
export function legalNoteFor(settings: NetworkSettings): string | undefined {
  return settings.region === "US915" && isWide(settings)
    ? "FCC Part 15 allows one fixed channel if it is 500 kHz wide, as this one is. That does not certify your hardware."
    : legalWarningFor(settings);
}
