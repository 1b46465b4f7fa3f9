import { PAPER_MARGINS, plainNetwork, type Margins, type Network } from "../../gateway/network/network.js";
import {
  beaconPeriodFor,
  fieldSettings,
  PAPER_SETTINGS,
  type NetworkSettings,
  type Protocol,
} from "../../shared/settings.js";

export const PRESETS = Object.freeze(["paper", "field"] as const);

/** "paper" is the paper's ideal world. "field" is the same traffic and links with EU868's real defaults. */
export type Preset = (typeof PRESETS)[number];

/** The fewest relays that a protocol works with. */
export function relaysFor(protocol: Protocol): number {
  return protocol === "none" ? 0 : protocol === "cooperative" ? 2 : 1;
}

export function presetNetwork(
  preset: Preset,
  changes: Partial<NetworkSettings> = {},
  sensorCount = 20,
  margins: Margins = PAPER_MARGINS,
): Network {
  const base = preset === "paper" ? PAPER_SETTINGS : fieldSettings("EU868");
  const protocol = changes.protocol ?? base.protocol;
  const settings = {
    ...base,
    relayCount: relaysFor(protocol),
    receiveWindow: protocol === "cooperative" ? 1 : base.receiveWindow,
    idBytes: sensorCount > 255 ? 2 : 1,
    beaconPeriodS: base.beaconPeriodS && beaconPeriodFor(changes.intervalS ?? base.intervalS),
    ...changes,
  };
  return plainNetwork(settings, sensorCount, margins);
}
