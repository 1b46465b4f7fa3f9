import { InputError } from "../../gateway/network/errors.js";
import type { Margins, Network } from "../../gateway/network/network.js";
import { Framing } from "../../shared/frames/framing.js";
import type { RegionName } from "../../shared/regions.js";
import { withSensorSlots, type NetworkSettings } from "../../shared/settings.js";
import { linksOf, spreadLinks } from "./analysis/links.js";
import { presetNetwork, type Preset } from "./presets.js";
import { radioSettingsFor } from "./radio-settings.js";
import type { Fit } from "./fit.js";
import type { Question } from "./plan.js";

/** The nearest and the farthest, in metres. Sensors are taken to be spread evenly between them. */
export type Distances = readonly [number, number];

/** What a user may say of a network besides, or instead of, its file. */
export interface Description {
  readonly sensors?: number;
  readonly interval?: number;
  readonly payloadBytes?: number;
  readonly region?: RegionName;
  readonly framing?: NetworkSettings["framing"];
  readonly access?: NetworkSettings["access"];
  readonly traffic?: NetworkSettings["traffic"];
  /** In kHz. */
  readonly bandwidth?: number;
  readonly fixedChannelAuthorised?: boolean;
  readonly gatewayMargin?: number;
  readonly relayMargin?: number;
  readonly backhaulMargin?: number;
  readonly gatewayDistance?: Distances;
  readonly relayDistance?: Distances;
  readonly backhaulDistance?: number;
  readonly pathLossExponent?: number;
}

function defined<Values extends object>(
  values: Values,
): { [Key in keyof Values]?: NonNullable<Values[Key]> } {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined)) as never;
}

/** The margins of a sensor and of a relay at this distance from a gateway. */
function marginsAt(network: Network, distanceM: number): { sensorDb: number; backhaulDb: number } {
  const { gateways, sites } = linksOf({
    ...network,
    sensors: [{ id: 1, position: [distanceM, 0] }],
    relays: [{ id: 0, repeatsBeacons: true, position: [distanceM, 0] }],
    gateways: [{ position: [0, 0] }],
  });
  return { sensorDb: gateways[0][0], backhaulDb: sites[0].backhaulDb[0] };
}

/** Given only the sensors' distance from the gateway, the relay stands half way. */
function withHalfwayRelay(description: Description): Description {
  const { gatewayDistance, relayMargin, backhaulMargin } = description;
  if (!gatewayDistance) return description;
  const halfM = (gatewayDistance[0] + gatewayDistance[1]) / 4;
  return {
    ...(relayMargin === undefined && { relayDistance: [halfM, halfM] }),
    ...(backhaulMargin === undefined && { backhaulDistance: halfM }),
    ...description,
  };
}

function settingsOf({ settings: base, sensors }: Network, description: Description): NetworkSettings {
  const { interval: intervalS, payloadBytes, framing, access, traffic, bandwidth } = description;
  const { region = base.region, fixedChannelAuthorised = base.fixedChannelAuthorised } = description;
  const isRetuned =
    region !== base.region || (bandwidth !== undefined && bandwidth * 1000 !== base.bandwidthHz);
  const retuned = {
    ...base,
    ...(isRetuned && radioSettingsFor({ region, bandwidth, fixedChannelAuthorised })),
  };
  const settings = {
    ...retuned,
    // A file's own spreading factors hold in any region, at their bandwidth.
    ...(retuned.bandwidthHz === base.bandwidthHz && { sensorSf: base.sensorSf, relaySf: base.relaySf }),
    ...defined({ intervalS, payloadBytes, framing, access, traffic, fixedChannelAuthorised }),
  };
  return withSensorSlots(
    settings,
    sensors.map(({ id }) => id),
  );
}

/** A preset or a network file, with the description laid over it. */
export function describedNetwork(
  base: Preset | Network,
  described: Description,
): Pick<Question, "network" | "refine"> {
  const description = withHalfwayRelay(described);
  const start =
    typeof base === "string"
      ? presetNetwork(base, defined({ intervalS: description.interval }), description.sensors)
      : base;
  const settings = settingsOf(start, description);
  const { sensorCount } = new Framing(settings);
  if (start.sensors.some(({ id }) => id >= sensorCount))
    throw new InputError(`${settings.framing} framing has sensor ids only up to ${sensorCount - 1}`);
  const {
    gatewayDistance,
    relayDistance,
    backhaulDistance,
    pathLossExponent = start.pathLossExponent,
  } = description;
  const plain = { ...start, settings, pathLossExponent };
  const sensorDbAt = ([nearM, farM]: Distances, share: number): number =>
    marginsAt(plain, farM - share * (farM - nearM)).sensorDb;
  const margins: Margins = {
    ...start.margins,
    ...defined({
      gatewayDb: gatewayDistance ? sensorDbAt(gatewayDistance, 0.5) : description.gatewayMargin,
      relayDb: relayDistance ? sensorDbAt(relayDistance, 0.5) : description.relayMargin,
      backhaulDb: backhaulDistance
        ? marginsAt(plain, backhaulDistance).backhaulDb
        : description.backhaulMargin,
    }),
  };
  const network = { ...plain, margins };
  if (![gatewayDistance, relayDistance].some((range) => range && range[0] < range[1])) return { network };
  const quantiles = (range: Distances | undefined, db: number) => (share: number) =>
    range ? sensorDbAt(range, share) : db;
  return {
    network,
    refine: (links) =>
      spreadLinks(
        links,
        quantiles(gatewayDistance, margins.gatewayDb),
        quantiles(relayDistance, margins.relayDb),
      ),
  };
}

/** The network with a recording's sensors and links, and its interval unless the user asks about another. */
export function withFit(
  network: Network,
  fit: Fit,
  { interval }: Description,
  isDeployed: boolean,
): Pick<Question, "network" | "refine"> {
  const { sensors } = fit.network;
  // Sensors that were not heard keep their slots.
  const ids = new Set([...(isDeployed ? network.sensors : []), ...sensors].map(({ id }) => id));
  const intervalS = interval ?? fit.network.settings.intervalS;
  const settings = withSensorSlots({ ...network.settings, intervalS }, [...ids]);
  return { network: { ...network, settings, sensors }, refine: fit.refine };
}

/** Says which links the user did not describe, and what stands in for them. */
export function assumptionsOf({ margins }: Network, description: Description): string {
  const { gatewayDistance, relayDistance, backhaulDistance, gatewayMargin, relayMargin, backhaulMargin } =
    description;
  const links = [
    ["sensor to gateway", margins.gatewayDb, gatewayDistance ?? gatewayMargin],
    ["sensor to relay", margins.relayDb, relayDistance ?? relayMargin],
    ["relay to gateway", margins.backhaulDb, backhaulDistance ?? backhaulMargin],
  ] as const;
  const guess = gatewayDistance ? " (assumed half way)" : " (assumed)";
  return `Margins: ${links.map(([name, db, given]) => `${name} ${db.toFixed(1)} dB${given === undefined ? guess : ""}`).join(", ")}.`;
}
