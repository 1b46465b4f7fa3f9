import { BANDWIDTH_HZ, WIDE_BANDWIDTH_HZ } from "../../shared/airtime.js";
import { REGIONS, type RegionName } from "../../shared/regions.js";
import { PAPER_SETTINGS, type NetworkSettings } from "../../shared/settings.js";

/** Clear of LoRaWAN's uplinks, of its busiest downlink at 923.3 MHz and of the band's edge, yet where concentrators transmit. */
const WIDE_FREQUENCY_HZ = 925_100_000;
/** At 500 kHz this has about the airtime of SF8 at 125 kHz, and is 1 dB less sensitive. */
const WIDE_SF = 10;

const WIDE_CHANNEL = Object.freeze({
  bandwidthHz: WIDE_BANDWIDTH_HZ,
  sensorFrequencyHz: WIDE_FREQUENCY_HZ,
  relayFrequencyHz: WIDE_FREQUENCY_HZ,
  sensorSf: WIDE_SF,
  relaySf: WIDE_SF,
  // The most that the boards give, and far below the limit of 30 dBm.
  powerDbm: 17,
  access: "scheduled",
});

export interface RadioWishes {
  readonly region: RegionName;
  /** In kHz. */
  readonly bandwidth?: number;
  readonly fixedChannelAuthorised?: boolean;
}

/** The channels of a new network. In the US that is one wide channel, unless the user may use narrow ones. */
export function radioSettingsFor(wishes: RadioWishes): Partial<NetworkSettings> {
  const { region, bandwidth, fixedChannelAuthorised = false } = wishes;
  const wantsWide = bandwidth
    ? bandwidth * 1000 === WIDE_BANDWIDTH_HZ
    : region === "US915" && !fixedChannelAuthorised;
  const { sensorSf, relaySf } = PAPER_SETTINGS;
  const narrow = { ...REGIONS[region].defaults, bandwidthHz: BANDWIDTH_HZ, sensorSf, relaySf };
  return { region, fixedChannelAuthorised, ...(wantsWide ? WIDE_CHANNEL : narrow) };
}

export function isWide({ bandwidthHz }: NetworkSettings): boolean {
  return bandwidthHz === WIDE_BANDWIDTH_HZ;
}
