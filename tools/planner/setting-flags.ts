/** The flags of `init` and `plan` that can make a setting impossible. */
export const FLAG_OF_SETTING: Readonly<Record<string, string>> = {
  intervalS: "--interval",
  payloadBytes: "--payload-bytes",
  // Neither has a flag for the spreading factors, so it is the payload that has made a frame too long.
  sensorSf: "--payload-bytes",
  relaySf: "--payload-bytes",
};
