import { InputError } from "../../gateway/network/errors.js";
import type { Margins, Network } from "../../gateway/network/network.js";
import { checkNetwork } from "../../shared/check-settings.js";
import { withSensorSlots, type NetworkSettings } from "../../shared/settings.js";
import { assignRelays } from "../planner/assign.js";
import { expectedSlidingLoss } from "../planner/analysis/sliding-loss.js";
import { presetNetwork, relaysFor, type Preset } from "../planner/presets.js";
import { scatter } from "./scatter.js";
import type { Scenario } from "./simulate.js";

export interface ScenarioRequest extends Pick<
  Scenario,
  "seed" | "slots" | "relayFailures" | "conditions" | "battery"
> {
  readonly base: Preset | Network;
  readonly settings?: Partial<NetworkSettings>;
  readonly margins?: Partial<Margins>;
  /** Presets only. */
  readonly sensorCount?: number;
  /** The side of a square to scatter the sensors over, in place of margins. */
  readonly areaM?: number;
  /** Two relays serve each sensor. */
  readonly overlap?: boolean;
}

/** A user's network under other settings. Relays that it lacks copy its last one, as a pair's partner would. */
function vary(network: Network, changes: Partial<NetworkSettings>): Network {
  const fewest = relaysFor(changes.protocol ?? network.settings.protocol);
  const relayCount =
    changes.relayCount ?? (fewest && Math.ceil(Math.max(1, network.relays.length) / fewest) * fewest);
  const ids = network.sensors.map(({ id }) => id);
  const settings = withSensorSlots({ ...network.settings, ...changes, relayCount }, ids);
  const relays = Array.from({ length: relayCount }, (_, id) => ({
    ...(network.relays[id] ?? network.relays.at(-1) ?? { repeatsBeacons: true }),
    id,
  }));
  return { ...network, settings, relays };
}

/** Fills in what a user would get from the planner: each relay's sensors, and its sums where no beacon sets them. */
export function buildScenario(request: ScenarioRequest): Scenario {
  const { base, settings = {}, seed, slots, relayFailures, conditions, battery } = request;
  const isPreset = typeof base === "string";
  if (battery && base === "paper")
    throw new InputError("battery sensors need real clocks: add --preset field");
  let network = isPreset ? presetNetwork(base, settings, request.sensorCount) : vary(base, settings);
  const { framing } = checkNetwork(network.settings);
  if (network.sensors.some(({ id }) => id >= framing.sensorCount)) {
    throw new InputError(`this framing has ids for at most ${framing.sensorCount - 1} sensors`);
  }
  const missing = relayFailures?.find(({ relay }) => relay >= network.relays.length);
  if (missing) throw new InputError(`there is no relay ${missing.relay} to fail: relays are numbered from 0`);
  network = { ...network, margins: { ...network.margins, ...request.margins } };
  if (request.areaM !== undefined) network = scatter(network, request.areaM, seed);
  if (isPreset || request.overlap) network = assignRelays(network, { overlap: request.overlap });
  if (isPreset && network.settings.protocol === "sliding" && network.settings.beaconPeriodS === 0) {
    network = { ...network, settings: { ...network.settings, fallbackLoss: expectedSlidingLoss(network) } };
  }
  return { network, seed, slots, relayFailures, conditions, battery, isIdeal: base === "paper" };
}
