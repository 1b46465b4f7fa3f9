import { InputError } from "../../gateway/network/errors.js";
import type { SettingsError } from "../../shared/check-settings.js";

/** The flags of `init` and `plan` that can make a setting impossible. */
const FLAG_OF_SETTING: Readonly<Record<string, string>> = {
  intervalS: "--interval",
  payloadBytes: "--payload-bytes",
  // Neither has a flag for the spreading factors, so it is the payload that has made a frame too long.
  sensorSf: "--payload-bytes",
  relaySf: "--payload-bytes",
  maxDelayS: "--max-delay",
  access: "--access",
  framing: "--framing",
  bandwidthHz: "--bandwidth",
  protocol: "--protocol",
  beaconPeriodS: "beacon_period_s",
};

export function inFlagTerms({ setting, reason }: SettingsError): InputError {
  if (setting === "fixedChannelAuthorised")
    return new InputError(
      "one fixed 125 kHz channel is not lawful in US915 at these powers: use --bandwidth 500 or, with a licence or a shielded bench, add --fixed-channel-authorised",
    );
  return new InputError(`${FLAG_OF_SETTING[setting] ?? setting} ${reason}`);
}
