import type { Network, Position } from "../../gateway/network/network.js";
import { pathLossDb, sensitivityDbm } from "./propagation.js";

/** A place with a radio. Links are looked up by it. */
export interface Site {
  readonly role: "sensor" | "relay" | "gateway";
  readonly id: number;
}

/**
 * The mean gain between two sites. It comes from path loss where both have positions, and from the
 * network's margins otherwise. Links are reciprocal, so a beacon has the margin of the uplink.
 */
export function linkGains(network: Network): (from: Site, to: Site) => number {
  const { settings, margins } = network;
  const sensorPositions = new Map(network.sensors.map((sensor) => [sensor.id, sensor.position]));
  const positionOf = ({ role, id }: Site): Position | undefined =>
    role === "sensor"
      ? sensorPositions.get(id)
      : (role === "relay" ? network.relays : network.gateways)[id]?.position;
  const gainDb = (marginDb: number, sf: number): number =>
    sensitivityDbm(sf, settings.bandwidthHz) + marginDb - settings.powerDbm;

  return (from, to) => {
    const [a, b] = [positionOf(from), positionOf(to)];
    if (a && b) {
      const distanceM = Math.hypot(a[0] - b[0], a[1] - b[1]);
      return (
        2 * settings.antennaGainDbi -
        pathLossDb(distanceM, settings.sensorFrequencyHz, network.pathLossExponent)
      );
    }
    const roles = [from.role, to.role];
    // The margins say nothing of links between two sensors or two relays, which are taken to be as close as a relay.
    if (!roles.includes("gateway")) return gainDb(margins.relayDb, settings.sensorSf);
    return roles.includes("relay")
      ? gainDb(margins.backhaulDb, settings.relaySf)
      : gainDb(margins.gatewayDb, settings.sensorSf);
  };
}
