import type { NetworkSettings } from "../../../shared/settings.js";
import type { SlotPlan } from "../../../shared/slot-plan.js";
import { dbToRatio } from "../propagation.js";
import { seededRandom } from "../../random.js";
import { binomial } from "./binomial.js";
import type { Links } from "./links.js";
import { receptionChance } from "./reception.js";

/** Points in the integral over who collides with whom, which is needed only where rivals differ. */
const COLLISION_POINTS = 8192;
const MAX_RIVALS = 64;
const NEGLIGIBLE = 1e-9;
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;
/** Messages that wait out a beacon round add a quarter to the load, for five times the round's length. */
const ROUND_CROWDING = 1.25;

/** What a relay that is never deaf would hear at one site, of the sensors that it serves. */
export interface SiteHearing {
  readonly sensorIds: readonly number[];
  readonly heardPerS: number;
  /** The share of those messages that no gateway heard. */
  readonly missedShare: number;
  /** The share that the gateway still lacks when this site sends, since another site may have come first. */
  readonly neededShare: number;
  /** The chance that one of its frames survives fading at some gateway. */
  readonly frameChance: number;
  readonly repeatsBeacons: boolean;
}

/** Who hears the sensors. It does not depend on the relays' protocol. */
export interface Hearing {
  readonly directLoss: number;
  readonly sites: readonly SiteHearing[];
  /** The loss that is left when each site brings back this share of the missed messages that it hears. */
  lossWith(recoveries: readonly number[]): number;
}

/** A frame from one place and the frames that overlap it. Receivers fade independently once these are given. */
interface Encounter {
  readonly weight: number;
  readonly sender: number;
  readonly rivals: readonly number[];
  readonly earlyCount: number;
}

/** The paper's world, with perfect clocks and instant radios, is the one that has no region. */
export function isIdeal(settings: NetworkSettings): boolean {
  return settings.region === "unregulated";
}

export function isSynchronised(settings: NetworkSettings): boolean {
  return isIdeal(settings) || settings.beaconPeriodS > 0;
}

export function isSlotted(settings: NetworkSettings): boolean {
  return settings.access !== "aloha" && isSynchronised(settings);
}

/** The chance that one other sensor overlaps a frame. */
function overlapChance({ settings, slotUs, sensorAirtimeUs, roundUs, roundPeriodUs }: SlotPlan): number {
  if (settings.access === "scheduled") return 0;
  const vulnerableUs = isSlotted(settings) ? slotUs : 2 * sensorAirtimeUs;
  const roundShare = settings.beaconPeriodS > 0 ? (roundUs + slotUs) / roundPeriodUs : 0;
  return (vulnerableUs * (1 + ROUND_CROWDING * roundShare)) / (settings.intervalS * 1e6);
}

function* encounters(plan: SlotPlan, links: Links): Generator<Encounter> {
  const { settings, sensorAirtimeUs, detectionUs } = plan;
  const placeCount = links.gateways[0].length;
  const rivalCounts = binomial(links.sensorCount - 1, overlapChance(plan));
  const earlyChance = isSlotted(settings) || isIdeal(settings) ? 0 : (1 - detectionUs / sensorAirtimeUs) / 2;
  const receivers = [...links.gateways, ...links.sites.map((site) => site.marginsDb)];
  const areAlike =
    earlyChance === 0 && receivers.every((marginsDb) => marginsDb.every((db) => db === marginsDb[0]));
  const random = seededRandom(1);
  const rivalOf = (sender: number, share: number): number =>
    placeCount === links.sensorCount
      ? (sender + 1 + Math.floor(share * (placeCount - 1))) % placeCount
      : Math.floor(share * placeCount);

  for (const [count, probability] of rivalCounts.entries()) {
    if (probability < NEGLIGIBLE) continue;
    const points =
      count === 0 || areAlike
        ? placeCount
        : Math.ceil((COLLISION_POINTS * probability) / (1 - rivalCounts[0]));
    for (let point = 0; point < points; point++) {
      const sender = Math.floor(((point + 0.5) / points) * placeCount);
      const rivals: number[] = [];
      let earlyCount = 0;
      while (rivals.length < Math.min(count, MAX_RIVALS)) {
        rivals.push(rivalOf(sender, rivals.length === 0 ? (point * GOLDEN_RATIO) % 1 : random()));
        if (random() < earlyChance) earlyCount++;
      }
      yield { weight: probability / points, sender, rivals, earlyCount };
    }
  }
}

/** The paper's S_dir, S_s-r and f, for any number of gateways and relay sites. */
export function hearingOf(plan: SlotPlan, links: Links): Hearing {
  const gatewayPowers = links.gateways.map((marginsDb) => marginsDb.map(dbToRatio));
  const sitePowers = links.sites.map((site) => site.marginsDb.map(dbToRatio));
  const tallies = links.sites.map(() => ({ heard: 0, missed: 0, needed: 0, missedAlone: 0 }));
  /** Missed messages that several sites serve, kept apart because each may be brought back more than once. */
  const shared: { missed: number; sites: number[]; chances: number[] }[] = [];
  const sitesOfPlace = gatewayPowers[0].map((_, place) =>
    links.sites.flatMap((site, index) => (site.serves[place] ? [index] : [])),
  );
  let directLoss = 0;

  for (const { weight, sender, rivals, earlyCount } of encounters(plan, links)) {
    const chanceAt = (powers: readonly number[], lockingCount: number): number =>
      receptionChance(
        powers[sender],
        rivals.map((rival) => powers[rival]),
        lockingCount,
      );
    const missed = gatewayPowers.reduce((all, powers) => all * (1 - chanceAt(powers, 0)), weight);
    const sites = sitesOfPlace[sender];
    const chances = sites.map((site) => chanceAt(sitePowers[site], earlyCount));
    directLoss += missed;
    sites.forEach((site, index) => {
      tallies[site].heard += weight * chances[index];
      tallies[site].missed += missed * chances[index];
      tallies[site].needed += chances.reduce(
        (all, chance, i) => all * (i === index ? chance : 1 - chance / 2),
        missed,
      );
    });
    if (sites.length === 1) tallies[sites[0]].missedAlone += missed * chances[0];
    else if (sites.length > 1) shared.push({ missed, sites, chances });
  }

  return {
    directLoss,
    sites: tallies.map(({ heard, missed, needed }, index) => ({
      sensorIds: links.sites[index].sensorIds,
      repeatsBeacons: links.sites[index].repeatsBeacons,
      heardPerS: (heard * links.sensorCount) / plan.settings.intervalS,
      missedShare: heard > 0 ? missed / heard : 0,
      neededShare: heard > 0 ? needed / heard : 0,
      frameChance:
        1 -
        links.sites[index].backhaulDb.reduce((all, db) => all * (1 - receptionChance(dbToRatio(db), [])), 1),
    })),
    lossWith(recoveries) {
      let loss = directLoss;
      tallies.forEach(({ missedAlone }, site) => (loss -= missedAlone * recoveries[site]));
      for (const { missed, sites, chances } of shared)
        loss -= missed * (1 - sites.reduce((all, site, i) => all * (1 - chances[i] * recoveries[site]), 1));
      return loss;
    },
  };
}
