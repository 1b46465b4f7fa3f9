import type { Network, Position, RelayEntry } from "../../gateway/network/network.js";
import { toRanges } from "../../gateway/network/node-settings.js";
import { relaysPerSite } from "./analysis/links.js";
import { distanceM, placeSites } from "./place.js";

/** No site takes more than this many times its even share, since a relay's airtime grows with its sensors. */
const MAX_SHARE = 1.5;

export interface AssignOptions {
  /** Two sites serve each sensor, so that a dead relay is covered. */
  readonly overlap?: boolean;
}

/** For each sensor, its sites: the shortest links are taken first, until a site is full. */
function byDistance(sensors: readonly Position[], sites: readonly Position[], copies: number): number[][] {
  const room = sites.map(() => Math.ceil((MAX_SHARE * copies * sensors.length) / sites.length));
  const chosen = sensors.map((): number[] => []);
  const links = sensors
    .flatMap((from, sensor) => sites.map((to, site) => ({ sensor, site, lengthM: distanceM(from, to) })))
    .sort((a, b) => a.lengthM - b.lengthM);
  // Every sensor gets one site before any gets a second, and a full site is better than none.
  for (let copy = 1; copy <= copies; copy++) {
    for (const mayOverfill of [false, true]) {
      for (const { sensor, site } of links) {
        if (chosen[sensor].length >= copy || chosen[sensor].includes(site)) continue;
        if (room[site] <= 0 && !mayOverfill) continue;
        chosen[sensor].push(site);
        room[site]--;
      }
    }
  }
  return chosen;
}

/** Neighbouring ids share a site, which keeps both the `serves` lines and the names on the air short. */
function byId(sensorCount: number, siteCount: number, copies: number): number[][] {
  return Array.from({ length: sensorCount }, (_, index) =>
    Array.from(
      { length: copies },
      (_, copy) => (Math.floor((index * siteCount) / sensorCount) + copy) % siteCount,
    ),
  );
}

/**
 * Fills in which sensors each relay serves. Sensors with positions go to their nearest relays, and a relay
 * with no position is given one among them. The other sensors are shared out by id. A cooperative pair is one site.
 */
export function assignRelays(network: Network, { overlap }: AssignOptions = {}): Network {
  const perSite = relaysPerSite(network.settings);
  const leads = network.relays.filter(({ id }) => id % perSite === 0);
  if (leads.length === 0) return network;
  const copies = Math.min(leads.length, overlap ? 2 : 1);
  const placed = network.sensors.flatMap(({ id, position }) => (position ? [{ id, position }] : []));
  const unplaced = network.sensors.filter(({ position }) => !position).sort((a, b) => a.id - b.id);
  const sensorPositions = placed.map(({ position }) => position);
  const sitePositions =
    placed.length > 0
      ? placeSites(
          network,
          sensorPositions,
          leads.map(({ position }) => position),
        )
      : [];

  const served = leads.map((): number[] => []);
  const sitesOfSensors = [
    ...byDistance(sensorPositions, sitePositions, copies),
    ...byId(unplaced.length, leads.length, copies),
  ];
  [...placed, ...unplaced].forEach(({ id }, index) =>
    sitesOfSensors[index].forEach((site) => served[site].push(id)),
  );
  const relays = network.relays.map((relay): RelayEntry => {
    const site = Math.floor(relay.id / perSite);
    const position = relay.position ?? sitePositions.at(site);
    return { ...relay, serves: toRanges(served[site]), ...(position && { position }) };
  });
  return { ...network, relays };
}
