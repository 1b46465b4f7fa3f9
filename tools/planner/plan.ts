import type { Network } from "../../gateway/network/network.js";
import type { NetworkSettings, Protocol } from "../../shared/settings.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { limitLoss, type Analysis } from "./analysis/analyse.js";
import { hearingOf, type Hearing } from "./analysis/hearing.js";
import { linksOf, relaysPerSite, type Links } from "./analysis/links.js";
import { assignRelays } from "./assign.js";
import { optionOf, predict, tunedOption, withSites, type Option } from "./options.js";
import { bestOf, leastBy, noOptionError, RELAY_PROTOCOLS, WORTHWHILE_LOSS } from "./recommend.js";
import { checkRoom } from "./slot-use.js";

const SITE_COUNTS = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24];
/** The search for more sites ends after this many counts in a row that are no better. */
const PATIENCE = 2;
/** A difference in loss below this is within the models' own error. */
const NOISE = 0.001;

export interface Question {
  readonly network: Network;
  /** How long a relay may hold a message. It may be a fraction of a second. */
  readonly maxDelayS: number;
  /** The only protocol to recommend. */
  readonly protocol?: Protocol;
  /** The number of relays to use. Otherwise it is the network's own, or as many more as are worthwhile. */
  readonly relayCount?: number;
  readonly overlap?: boolean;
  /** Replaces the network's margins with measured ones, or with a distribution. */
  readonly refine?: (links: Links) => Links;
  /** Called with the share of the search that is done, if it has to run to its end. */
  readonly onProgress?: (share: number) => void;
}

/** One set of relay sites, and what each protocol would do there. */
export interface Layout {
  /** It has one relay at each site. */
  readonly network: Network;
  readonly hearing: Hearing;
  readonly options: readonly Option[];
}

export interface Plan {
  readonly layout: Layout;
  /** The best use of the layout's relays, even if they are not worth having. Absent if none is lawful in time. */
  readonly withRelays: Option | undefined;
  readonly withoutRelays: Option;
  readonly relayHelps: boolean;
  readonly chosen: Option;
  /** The network to deploy. */
  readonly network: Network;
}

export function hearingFor(
  { refine = (links) => links }: Pick<Question, "refine">,
  network: Network,
): Hearing {
  return hearingOf(new SlotPlan(network.settings), refine(linksOf(network)));
}

/** What a network does with exactly its own settings. */
export function analyseNetwork(question: Pick<Question, "refine">, network: Network): Analysis {
  return predict(new SlotPlan(network.settings), hearingFor(question, network));
}

function atSites(network: Network, siteCount: number): Network {
  return withSites(network, { ...network.settings, protocol: "sliding", relayCount: siteCount });
}

/** The sets of sites to try, fewest first. The network's own come first, as they are. */
function* candidates({ network, relayCount, overlap }: Question): Generator<Network> {
  const ownCount = Math.ceil(network.relays.length / relaysPerSite(network.settings));
  const assigned = (siteCount: number): Network => assignRelays(atSites(network, siteCount), { overlap });
  if (relayCount !== undefined) {
    yield assigned(relayCount);
    // Half as many sites take the same relays in pairs.
    if (relayCount % 2 === 0 && relayCount >= (overlap ? 4 : 2)) yield assigned(relayCount / 2);
    return;
  }
  const needsPlacing = network.sensors.some((s) => s.position) && network.relays.some((r) => !r.position);
  if (ownCount > 0 && !overlap && !needsPlacing) yield atSites(network, ownCount);
  const fewest = Math.max(ownCount, overlap ? 2 : 1);
  yield assigned(fewest);
  for (const count of SITE_COUNTS)
    if (count > fewest && count <= network.sensors.length) yield assigned(count);
}

function layoutOf(question: Question, network: Network): Layout {
  const hearing = hearingFor(question, network);
  const options = RELAY_PROTOCOLS.map((protocol) =>
    tunedOption(network.settings, protocol, hearing, question.maxDelayS),
  );
  return { network, hearing, options };
}

function costOf(option: Option): number {
  return option.mlr + WORTHWHILE_LOSS * option.settings.relayCount;
}

function isWanted({ protocol, relayCount }: Question, settings: NetworkSettings): boolean {
  return (
    (protocol ?? settings.protocol) === settings.protocol &&
    (relayCount ?? settings.relayCount) === settings.relayCount
  );
}

/** A pair must earn its second relay against every protocol that needs only one. */
function bestAt(question: Question, { options, hearing }: Layout): Option | undefined {
  const usable = options.filter(({ settings, obstacle }) => !obstacle && isWanted(question, settings));
  const cheapest = leastBy(usable, costOf);
  const rivals = usable.filter(({ settings }) => settings.relayCount === cheapest?.settings.relayCount);
  return bestOf(rivals, hearing, question.maxDelayS);
}

function search(question: Question): { layout: Layout; option?: Option } {
  const isPlaced = question.network.sensors.some((sensor) => sensor.position);
  let best: { layout: Layout; option?: Option } | undefined;
  let misses = 0;
  let tried = 0;
  for (const network of candidates(question)) {
    const layout = layoutOf(question, network);
    const option = bestAt(question, layout);
    question.onProgress?.(++tried / (SITE_COUNTS.length + 2));
    if (!best || (option && (!best.option || costOf(option) < costOf(best.option) - NOISE))) {
      best = { layout, option };
      misses = 0;
    } else if (best.option && ++misses === PATIENCE) break;
    // Without positions every site hears alike, so more of them can do no better than one that is never deaf.
    const isAtLimit = best.option && best.option.mlr - limitLoss(best.layout.hearing) < WORTHWHILE_LOSS;
    if (isAtLimit && !isPlaced && question.relayCount === undefined) break;
  }
  question.onProgress?.(1);
  return best as { layout: Layout; option?: Option };
}

/** Chooses the relays, their protocol and its setting. Throws a SettingsError if the sensors alone are unlawful. */
export function makePlan(question: Question): Plan {
  const bare = withSites(question.network, { ...question.network.settings, protocol: "none", relayCount: 0 });
  checkRoom(bare.settings);
  const withoutRelays = optionOf(bare.settings, hearingFor(question, bare), question.maxDelayS);
  const { layout, option } = search(question);
  const isAskedFor = question.protocol !== undefined;
  if (isAskedFor && !option) {
    throw noOptionError(
      bare.settings,
      layout.options.filter(({ settings }) => settings.protocol === question.protocol),
    );
  }
  const relayHelps = option !== undefined && withoutRelays.mlr - option.mlr >= WORTHWHILE_LOSS;
  const chosen = option && (isAskedFor || relayHelps) ? option : withoutRelays;
  return {
    layout,
    withRelays: option,
    withoutRelays,
    relayHelps,
    chosen,
    network: withSites(layout.network, chosen.settings),
  };
}
