import type { Network, Position } from "../../gateway/network/network.js";
import { seededRandom } from "../random.js";

const LAYOUT_STREAM = -1;

/** Spreads the sensors at random over a square, with the gateways evenly along its middle. */
export function scatter(network: Network, sideM: number, seed: number): Network {
  const random = seededRandom(seed, LAYOUT_STREAM);
  const { sensors, gateways } = network;
  return {
    ...network,
    sensors: sensors.map((sensor) => ({
      ...sensor,
      position: [random() * sideM, random() * sideM] as Position,
    })),
    gateways: gateways.map((gateway, index) => ({
      ...gateway,
      position: [((index + 0.5) * sideM) / gateways.length, sideM / 2] as Position,
    })),
  };
}
