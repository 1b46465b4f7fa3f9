import { plainNetwork, type Network } from "../../gateway/network/network.js";
import { linkGains, type Site } from "../planner/link-gains.js";
import type { Air } from "./air.js";
import type { VirtualTime } from "./virtual-time.js";

/** Sensor to gateway, sensor to relay, and relay to gateway. */
export const LINKS = Object.freeze(["gateway", "relay", "backhaul"] as const);
export type Link = (typeof LINKS)[number];

export interface LinkChange {
  readonly timeS: number;
  readonly link: Link;
  /** An inclusive range of sensors, or of relays for the backhaul. Absent means all. */
  readonly ids?: readonly [number, number];
  /** The mean margin from then on. Absent gives the link its own margin back. */
  readonly marginDb?: number;
}

export interface Conditions {
  /** In any order. Of two changes at one time, the later in the list wins. */
  readonly changes: readonly LinkChange[];
  /** The changes start again at this period, for ever. */
  readonly repeatS?: number;
}

/** No fade lifts a frame this far. */
export const CUT_DB = -60;

function outage(
  links: readonly Link[],
  lengthS: number,
  repeatS: number,
  ids?: LinkChange["ids"],
): Conditions {
  const fromS = repeatS / 3;
  const changes = links.flatMap((link) => [
    { timeS: fromS, link, ids, marginDb: CUT_DB },
    { timeS: fromS + lengthS, link, ids },
  ]);
  return { changes, repeatS };
}

export const NAMED_CONDITIONS = Object.freeze({
  /** Sensors 1 to 10 are cut from the gateway for 180 s in every 900. */
  blocked: outage(["gateway"], 180, 900, [1, 10]),
  /** Nothing reaches the gateway, or comes from it, for 600 s in every hour. */
  dark: outage(["gateway", "backhaul"], 600, 3600),
});

/** The kind of link between two sites, and the id by which changes name it. */
function linkBetween(a: Site, b: Site): readonly [Link, number] | undefined {
  if (a.role === b.role) return undefined;
  if (b.role === "sensor" || a.role === "gateway") return linkBetween(b, a);
  return [a.role === "relay" ? "backhaul" : (b.role as Link), a.id];
}

interface World {
  readonly time: VirtualTime;
  readonly air: Air;
  readonly options: { readonly network: Network };
}

/** Changes a field's links as its time passes. The changes' times count from `fromUs`. */
export function applyConditions({ time, air, options }: World, conditions: Conditions, fromUs: number): void {
  const { settings, sensors, relays } = options.network;
  const changes = [...conditions.changes].sort((a, b) => a.timeS - b.timeS);
  const marginsDb: Record<Link, Map<number, number | undefined>> = {
    gateway: new Map(),
    relay: new Map(),
    backhaul: new Map(),
  };
  const gainAtNoMarginDb = linkGains(plainNetwork(settings, 0, { gatewayDb: 0, relayDb: 0, backhaulDb: 0 }));
  const gainDb = (from: Site, to: Site): number | undefined => {
    const link = linkBetween(from, to);
    const marginDb = link && marginsDb[link[0]].get(link[1]);
    return marginDb === undefined ? undefined : gainAtNoMarginDb(from, to) + marginDb;
  };
  const apply = ({ link, ids, marginDb }: LinkChange): void => {
    if (ids && ids[0] === ids[1]) return void marginsDb[link].set(ids[0], marginDb);
    for (const { id } of link === "backhaul" ? relays : sensors)
      if (!ids || (id >= ids[0] && id <= ids[1])) marginsDb[link].set(id, marginDb);
  };
  // One timer at a time, since virtual time is quick only while few are pending.
  const awaitChange = (index: number, startUs: number): void => {
    if (index === changes.length) {
      if (conditions.repeatS && index > 0) awaitChange(0, startUs + conditions.repeatS * 1e6);
      return;
    }
    const { timeS } = changes[index];
    time.at(startUs + Math.round(timeS * 1e6), () => {
      while (changes[index]?.timeS === timeS) apply(changes[index++]);
      air.overrideGains(gainDb);
      awaitChange(index, startUs);
    });
  };
  awaitChange(0, fromUs);
}

/** Says so if there is no change, or if one names only nodes that none of the networks has, which is most likely a slip. */
export function strayChange({ changes }: Conditions, networks: readonly Network[]): string | undefined {
  if (changes.length === 0) return "it has no rows, so the links stay as they are";
  const idsOf = (role: "sensors" | "relays"): number[] => [
    ...new Set(networks.flatMap((network) => network[role].map(({ id }) => id))),
  ];
  const [sensors, relays] = [idsOf("sensors"), idsOf("relays")];
  const isMeant = ({ link, ids }: LinkChange): boolean => {
    const known = link === "backhaul" ? relays : sensors;
    return !ids || known.length === 0 || known.some((id) => id >= ids[0] && id <= ids[1]);
  };
  const stray = changes.find((change) => !isMeant(change));
  if (!stray) return undefined;
  const ids = [...new Set(stray.ids)].join("-");
  const lack = stray.link === "backhaul" ? `relay ${ids} (relays count from 0)` : `sensor ${ids}`;
  return `the ${stray.link} link's change at ${stray.timeS} s does nothing: there is no ${lack}`;
}
