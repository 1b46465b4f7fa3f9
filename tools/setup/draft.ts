import { randomInt } from "node:crypto";
import { InputError } from "../../gateway/network/errors.js";
import { plainNetwork, type Network } from "../../gateway/network/network.js";
import { checkNetwork, SettingsError } from "../../shared/check-settings.js";
import { Framing } from "../../shared/frames/framing.js";
import type { RegionName } from "../../shared/regions.js";
import { fieldSettings, type NetworkSettings } from "../../shared/settings.js";
import { FLAG_OF_SETTING } from "../planner/setting-flags.js";
import { assignRelays } from "../planner/assign.js";
import { refusalOf } from "../planner/options.js";
import { recommendSettings } from "../planner/recommend.js";

const NETWORK_IDS = 2 ** 18;
const LONGEST_BEACON_PERIOD_S = 1800;

/** The options of `xorelay init`. */
export interface Wishes {
  readonly region: RegionName;
  readonly framing: NetworkSettings["framing"];
  readonly sensors: number;
  readonly relays: number;
  readonly interval: number;
  readonly payloadBytes: number;
  readonly maxDelay: number;
  readonly fixedChannelAuthorised?: boolean;
}

const FLAGS: Readonly<Record<string, string>> = {
  ...FLAG_OF_SETTING,
  maxDelayS: "--max-delay",
  fixedChannelAuthorised: "--fixed-channel-authorised",
};

/** A new network, with the protocol that the planner recommends for it. */
export function draftNetwork(name: string, wishes: Wishes): Network {
  const settings = {
    ...fieldSettings(wishes.region),
    framing: wishes.framing,
    networkId: randomInt(NETWORK_IDS),
    idBytes: wishes.framing === "paper" && wishes.sensors > 255 ? 2 : 1,
    relayCount: wishes.relays,
    intervalS: wishes.interval,
    payloadBytes: wishes.payloadBytes,
    fixedChannelAuthorised: wishes.fixedChannelAuthorised ?? false,
  };
  const { sensorCount } = new Framing(settings);
  if (wishes.sensors >= sensorCount)
    throw new InputError(`--sensors may be at most ${sensorCount - 1} in ${wishes.framing} framing`);
  // Each relay adds a beacon to the round and a turn to the cycle, so many relays need a longer period.
  const isPeriodShort = (): boolean =>
    refusalOf({ ...settings, maxDelayS: Math.max(1, Math.floor(wishes.maxDelay)) })?.setting ===
    "beaconPeriodS";
  while (settings.beaconPeriodS < LONGEST_BEACON_PERIOD_S && isPeriodShort()) settings.beaconPeriodS *= 2;
  try {
    checkNetwork({ ...settings, protocol: "none" });
    const plain = { ...plainNetwork(settings, wishes.sensors), name };
    const sharedOut = (network: Network): Network => (wishes.relays > 1 ? assignRelays(network) : network);
    // Sharing out again makes a cooperative pair serve the same sensors.
    return sharedOut({ ...plain, settings: recommendSettings(sharedOut(plain), wishes.maxDelay) });
  } catch (error) {
    if (!(error instanceof SettingsError)) throw error;
    throw new InputError(`${FLAGS[error.setting] ?? error.setting} ${error.reason}`);
  }
}
