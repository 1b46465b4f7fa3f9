import type { Network, Position } from "../../gateway/network/network.js";
import { sum } from "./analysis/binomial.js";
import { linksOf } from "./analysis/links.js";
import { receptionChance } from "./analysis/reception.js";
import { dbToRatio } from "./propagation.js";

const CLUSTERING_ROUNDS = 20;
/** The points that are tried on the way from a cluster's centre to its gateway. */
const SHARES_OF_THE_WAY = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6];

export function distanceM(a: Position, b: Position): number {
  return Math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2);
}

function indexOfLeast(values: readonly number[]): number {
  return values.indexOf(Math.min(...values));
}

function nearest(point: Position, others: readonly Position[]): number {
  return indexOfLeast(others.map((other) => distanceM(point, other)));
}

function centreOf(points: readonly Position[]): Position {
  return [sum(points.map(([x]) => x)) / points.length, sum(points.map(([, y]) => y)) / points.length];
}

/** Lloyd's k-means, in which the given centres stay put. Each other one starts at the point farthest from all so far. */
function cluster(
  points: readonly Position[],
  given: readonly (Position | undefined)[],
): { centre: Position; members: Position[] }[] {
  const taken = given.filter((position) => position !== undefined);
  let centres = given.map((position) => {
    if (position) return position;
    const others = taken.length > 0 ? taken : [centreOf(points)];
    const start =
      points[indexOfLeast(points.map((point) => -distanceM(point, others[nearest(point, others)])))];
    taken.push(start);
    return start;
  });
  let members: Position[][] = [];
  for (let round = 0; round < CLUSTERING_ROUNDS; round++) {
    members = centres.map(() => []);
    for (const point of points) members[nearest(point, centres)].push(point);
    centres = centres.map((centre, i) => given[i] ?? (members[i].length > 0 ? centreOf(members[i]) : centre));
  }
  return centres.map((centre, i) => ({ centre, members: members[i] }));
}

/** The chance, by fading alone, that a member's frame takes both hops through a relay here. */
function twoHopChance(network: Network, members: readonly Position[], position: Position): number {
  const [site] = linksOf({
    ...network,
    sensors: members.map((member, id) => ({ id, position: member })),
    relays: [{ id: 0, repeatsBeacons: true, position }],
  }).sites;
  const chanceOf = (marginDb: number): number => receptionChance(dbToRatio(marginDb), []);
  return (sum(site.marginsDb.map(chanceOf)) / members.length) * chanceOf(Math.max(...site.backhaulDb));
}

/** A position for each site that lacks one: a cluster's centre, moved towards its gateway as far as that pays. */
export function placeSites(
  network: Network,
  sensors: readonly Position[],
  given: readonly (Position | undefined)[],
): Position[] {
  const gateways = network.gateways.flatMap(({ position }) => (position ? [position] : []));
  return cluster(sensors, given).map(({ centre, members }, site) => {
    if (given[site]) return centre;
    const goal = gateways.length > 0 && members.length > 0 ? gateways[nearest(centre, gateways)] : centre;
    const spots = SHARES_OF_THE_WAY.map((share): Position => [
      Math.round(centre[0] + share * (goal[0] - centre[0])),
      Math.round(centre[1] + share * (goal[1] - centre[1])),
    ]);
    return goal === centre
      ? spots[0]
      : spots[indexOfLeast(spots.map((spot) => -twoHopChance(network, members, spot)))];
  });
}
