import { InputError } from "../../gateway/network/errors.js";
import type { Network } from "../../gateway/network/network.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { sum } from "./analysis/binomial.js";
import { linksOf, type Links } from "./analysis/links.js";
import type { SensorRecord } from "./measure.js";
import { predict } from "./options.js";
import { hearingFor } from "./plan.js";

const MIN_MESSAGES = 100;
/** With fewer missed messages than this, the share that came back says little about the relay. */
const MIN_MISSED = 20;
const MAX_SHIFT_DB = 25;
const HALVINGS = 7;

/** What a recording showed, and the margins that explain it. */
export interface Measurement {
  readonly sensors: number;
  readonly messages: number;
  readonly intervalS: number;
  readonly directLoss: number;
  readonly mlr: number;
  /** The median sensor's. */
  readonly gatewayMarginDb: number;
  /** How far the margins that the levels gave had to move to explain the counted loss. */
  readonly gatewayShiftDb: number;
  /** Absent where the recording does not show them. */
  readonly relayMarginDb?: number;
  readonly backhaulMarginDb?: number;
}

export interface Fit {
  /** With only the sensors that were heard. */
  readonly network: Network;
  readonly refine: (links: Links) => Links;
  readonly measurement: Measurement;
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** The shift of a margin at which a quantity that rises with it meets its target. */
function solveShiftDb(valueAt: (shiftDb: number) => number, target: number): number {
  let shiftDb = 0;
  for (let halving = 1; halving <= HALVINGS; halving++)
    shiftDb += (valueAt(shiftDb) < target ? MAX_SHIFT_DB : -MAX_SHIFT_DB) / 2 ** halving;
  return shiftDb;
}

/** For a sensor with too few levels: the margin at which fading alone would let through as much as came. */
function marginFromCountsDb({ direct, sent }: SensorRecord): number {
  return -10 * Math.log10(-Math.log((direct + 0.5) / (sent + 1)));
}

/** A sensor's first and last messages arrived by definition, so only those between them are evidence of loss. */
function judgedCount(records: readonly SensorRecord[]): number {
  return sum(records.map((record) => Math.max(0, record.sent - 2)));
}

export function isEnoughToFit(records: readonly SensorRecord[]): boolean {
  return judgedCount(records) >= MIN_MESSAGES;
}

/**
 * Fits the model's margins to a recording of the network. Levels give each sensor's margin, and counts have
 * the last word, since real fading is not always Rayleigh. `backhaulDb` is from the relays' own frames.
 */
export function fitLinks(recorded: Network, records: readonly SensorRecord[], backhaulDb?: number): Fit {
  const total = (key: "sent" | "direct" | "recovered" | "durationS"): number =>
    sum(records.map((record) => record[key]));
  const [sent, direct, recovered] = [total("sent"), total("direct"), total("recovered")];
  const judged = judgedCount(records);
  if (!isEnoughToFit(records)) {
    throw new InputError(
      `the recording shows only ${sent} messages of this network: record at least ${MIN_MESSAGES} and two more a sensor, and check that the settings and keys are those it was made with`,
    );
  }
  const mlr = (sent - direct - recovered) / judged;
  const directLoss = 1 - ((1 - mlr) * direct) / (direct + recovered);
  const intervalS = Math.max(0.1, Math.round((10 * total("durationS")) / (sent - records.length)) / 10);
  const entries = new Map(recorded.sensors.map((sensor) => [sensor.id, sensor]));
  // Sensors that keep to their setting are planned at it, not at one recording's luck.
  const keepsInterval = Math.abs(Math.log(intervalS / recorded.settings.intervalS)) < 4 / Math.sqrt(sent);
  const network = {
    ...recorded,
    settings: keepsInterval ? recorded.settings : { ...recorded.settings, intervalS },
    sensors: records.map(({ id }) => entries.get(id) ?? { id }),
  };

  const assumed = linksOf(network).sites;
  const levelsDb = records.map((record) => record.marginDb ?? marginFromCountsDb(record));
  const assumedBackhaulDb =
    assumed.length > 0
      ? median(assumed.map((site) => Math.max(...site.backhaulDb)))
      : network.margins.backhaulDb;
  const backhaulShiftDb = (backhaulDb ?? assumedBackhaulDb) - assumedBackhaulDb;
  const shifted = (gatewayShiftDb: number, relayShiftDb: number): Pick<Fit, "refine"> => ({
    refine: (links) => ({
      ...links,
      // A message is recorded once, so several gateways count as one.
      gateways: [levelsDb.map((db) => db + gatewayShiftDb)],
      sites: links.sites.map((site) => ({
        ...site,
        marginsDb: site.marginsDb.map((db) => db + relayShiftDb),
        backhaulDb: site.backhaulDb.map((db) => db + backhaulShiftDb),
      })),
    }),
  });

  const directLossAt = (shiftDb: number): number => hearingFor(shifted(shiftDb, 0), network).directLoss;
  const expectedLoss = directLossAt(0);
  const agrees =
    Math.abs(expectedLoss - directLoss) <= 2 * Math.sqrt((expectedLoss * (1 - expectedLoss)) / judged);
  const gatewayShiftDb = agrees ? 0 : solveShiftDb((shiftDb) => -directLossAt(shiftDb), -directLoss);
  const recoveredShareAt = (shiftDb: number): number => {
    const hearing = hearingFor(shifted(gatewayShiftDb, shiftDb), network);
    return 1 - predict(new SlotPlan(network.settings), hearing).mlr / hearing.directLoss;
  };
  const showsRelay = assumed.length > 0 && recovered > 0 && sent - direct >= MIN_MISSED;
  const relayShiftDb = showsRelay ? solveShiftDb(recoveredShareAt, 1 - mlr / directLoss) : 0;
  const assumedRelayDb = median(
    assumed.flatMap((site) => site.marginsDb.filter((_, place) => site.serves[place])),
  );
  return {
    network,
    ...shifted(gatewayShiftDb, relayShiftDb),
    measurement: {
      sensors: records.length,
      messages: sent,
      intervalS,
      directLoss,
      mlr,
      gatewayMarginDb: median(levelsDb) + gatewayShiftDb,
      gatewayShiftDb,
      relayMarginDb: showsRelay ? assumedRelayDb + relayShiftDb : undefined,
      backhaulMarginDb: backhaulDb,
    },
  };
}
