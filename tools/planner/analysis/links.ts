import type { Network } from "../../../gateway/network/network.js";
import type { NetworkSettings } from "../../../shared/settings.js";
import { linkGains, type Site } from "../link-gains.js";
import { sensitivityDbm } from "../propagation.js";

/** Where one relay stands, or one cooperative pair. */
export interface RelaySite {
  /** From each place. */
  readonly marginsDb: readonly number[];
  readonly serves: readonly boolean[];
  readonly sensorIds: readonly number[];
  /** To each gateway. */
  readonly backhaulDb: readonly number[];
  readonly repeatsBeacons: boolean;
}

/**
 * Mean powers above sensitivity. A place is where a sensor may be. With one place for each sensor the
 * sensors stand there; with any other number, the places are a distribution that each sensor is drawn from.
 */
export interface Links {
  readonly sensorCount: number;
  /** For each gateway, the margin from each place. */
  readonly gateways: readonly (readonly number[])[];
  readonly sites: readonly RelaySite[];
}

/** The value below which a share of the distribution lies. */
export type Quantiles = (share: number) => number;

/** Two neighbouring Fibonacci numbers, whose lattice covers the unit square evenly. */
const LATTICE_POINTS = 610;
const LATTICE_STEP = 377;

export function relaysPerSite({ protocol }: Pick<NetworkSettings, "protocol">): number {
  return protocol === "cooperative" ? 2 : 1;
}

/** A cooperative pair counts as one site, at its lead. */
export function linksOf(network: Network): Links {
  const { settings, sensors } = network;
  const gainDb = linkGains(network);
  const marginDb = (from: Site, to: Site): number =>
    settings.powerDbm +
    gainDb(from, to) -
    sensitivityDbm(from.role === "sensor" ? settings.sensorSf : settings.relaySf, settings.bandwidthHz);
  const marginsTo = (to: Site): number[] => sensors.map(({ id }) => marginDb({ role: "sensor", id }, to));
  const gateways = network.gateways.map((_, id): Site => ({ role: "gateway", id }));
  return {
    sensorCount: sensors.length,
    gateways: gateways.map(marginsTo),
    sites: network.relays
      .filter(({ id }) => id % relaysPerSite(settings) === 0)
      .map(({ id, serves: ranges, repeatsBeacons }) => {
        const serves = sensors.map(
          (sensor) => ranges?.some(([first, last]) => sensor.id >= first && sensor.id <= last) ?? true,
        );
        return {
          marginsDb: marginsTo({ role: "relay", id }),
          serves,
          sensorIds: sensors.filter((_, index) => serves[index]).map((sensor) => sensor.id),
          backhaulDb: gateways.map((gateway) => marginDb({ role: "relay", id }, gateway)),
          repeatsBeacons,
        };
      }),
  };
}

/** The paper's general case: each sensor's margins at the gateway and at the relay are drawn independently. */
export function spreadLinks(links: Links, gatewayDb: Quantiles, relayDb: Quantiles): Links {
  const shares = Array.from({ length: LATTICE_POINTS }, (_, index) => (index + 0.5) / LATTICE_POINTS);
  const marginsDb = shares.map((_, index) => relayDb(shares[(index * LATTICE_STEP) % LATTICE_POINTS]));
  // Each site gets its part of the places, scattered so that it has near and far ones alike.
  const standIns = shares.map((_, index) => Math.floor(((index * Math.SQRT2) % 1) * links.sensorCount));
  return {
    sensorCount: links.sensorCount,
    gateways: links.gateways.map(() => shares.map((share) => gatewayDb(share))),
    sites: links.sites.map((site) => ({
      ...site,
      marginsDb,
      serves: standIns.map((sensor) => site.serves[sensor]),
    })),
  };
}
