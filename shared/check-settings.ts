import { AirtimeBudget } from "./airtime-budget.js";
import { BANDWIDTH_HZ, WIDE_BANDWIDTH_HZ } from "./airtime.js";
import { fromHex } from "./bytes.js";
import { envelopeBytes } from "./frames/envelope.js";
import { sumCapacity } from "./frames/sum.js";
import { bandOf, REGIONS } from "./regions.js";
import { KEY_BYTES } from "./security/ccm.js";
import {
  ACCESS_METHODS,
  fromStored,
  PROTOCOLS,
  type NetworkSettings,
  type NodeSettings,
  type Schedule,
} from "./settings.js";
import { SlotPlan } from "./slot-plan.js";

/** Names the setting at fault, so that a caller can put it in the user's own terms. */
export class SettingsError extends Error {
  readonly setting: string;
  readonly reason: string;

  constructor(setting: string, reason: string) {
    super(`${setting} ${reason}`);
    this.setting = setting;
    this.reason = reason;
  }
}

export const MAX_RELAYS = 100;
export const MAX_GENERATION = 0xffff;
const MIN_REAL_MARGIN_US = 6000;

type NumericSetting = {
  [K in keyof NetworkSettings]: NetworkSettings[K] extends number ? K : never;
}[keyof NetworkSettings];

/** Lowest, highest and step. A step of 0 allows any fraction. */
const RANGES: Readonly<Record<NumericSetting, readonly [number, number, number]>> = Object.freeze({
  receiveWindow: [1, 255, 1],
  maxDelayS: [1, 3600, 1],
  intervalS: [0.1, 604_800, 0],
  relayCount: [0, MAX_RELAYS, 1],
  gatewayCount: [1, 15, 1],
  sensorSlots: [0, 0xffff, 1],
  bandwidthHz: [BANDWIDTH_HZ, WIDE_BANDWIDTH_HZ, 1],
  networkId: [0, 2 ** 18 - 1, 1],
  payloadBytes: [1, 200, 1],
  idBytes: [1, 2, 1],
  sensorFrequencyHz: [862_000_000, 1_020_000_000, 1],
  relayFrequencyHz: [862_000_000, 1_020_000_000, 1],
  sensorSf: [7, 12, 1],
  relaySf: [7, 12, 1],
  syncWord: [0, 255, 1],
  // What PA_BOOST gives without the +20 dBm mode, which the chip allows only at a 1% duty cycle.
  powerDbm: [2, 17, 1],
  antennaGainDbi: [-30, 30, 0],
  jitter: [0.01, 0.5, 0],
  guardUs: [0, 200_000, 2],
  turnaroundUs: [0, 200_000, 1],
  beaconPeriodS: [0, 3600, 1],
  fallbackLoss: [0, 1, 0],
});

function demand(holds: boolean, setting: string, reason: string): void {
  if (!holds) throw new SettingsError(setting, reason);
}

function demandRange(setting: string, value: unknown, lowest: number, highest: number, step: number): void {
  const steps = typeof value === "number" && step > 0 ? value / step : 0;
  const holds =
    typeof value === "number" &&
    value >= lowest &&
    value <= highest &&
    (steps % 1 === 0 || Math.abs(steps - Math.round(steps)) < 1e-6);
  // Wording the error is most of the work, and a board checks settings between two frames.
  if (holds) return;
  const kind = step === 1 ? "a whole number" : step === 0 ? "a number" : `a multiple of ${step}`;
  throw new SettingsError(setting, `must be ${kind} from ${lowest} to ${highest}, not ${String(value)}`);
}

function demandOneOf(setting: string, value: unknown, choices: readonly unknown[]): void {
  if (!choices.includes(value))
    throw new SettingsError(setting, `must be one of ${choices.join(", ")}, not ${String(value)}`);
}

function ms(timeUs: number): string {
  return `${Math.round(timeUs / 1000)} ms`;
}

function checkChannel(
  settings: NetworkSettings,
  setting: "sensorFrequencyHz" | "relayFrequencyHz",
  frameUs: number,
): void {
  const { region } = settings;
  const band = bandOf(region, settings[setting], settings.bandwidthHz);
  if (!band) {
    const bands = REGIONS[region].bands.map((b) => `${b.fromHz / 1e6}-${b.toHz / 1e6}`).join(", ");
    throw new SettingsError(
      setting,
      `must put the whole ${settings.bandwidthHz / 1000} kHz channel inside one ${region} band: ${bands} MHz`,
    );
  }
  const highestDbm = Math.floor(band.maxEirpDbm - settings.antennaGainDbi + 1e-9);
  demand(
    settings.powerDbm <= highestDbm,
    "powerDbm",
    `may be at most ${highestDbm} dBm in ${region} with this antenna`,
  );
  const { longestFrameUs } = new AirtimeBudget(region, settings[setting]);
  demand(
    frameUs <= longestFrameUs,
    setting === "sensorFrequencyHz" ? "sensorSf" : "relaySf",
    `makes a frame last ${ms(frameUs)}, over the ${ms(longestFrameUs)} allowed on this ${region} band: lower it or shorten the payload`,
  );
}

function checkSensors(plan: SlotPlan): void {
  const { settings, beaconAirtimeUs: beaconUs } = plan;
  const hasBeacons = settings.beaconPeriodS > 0;
  checkChannel(settings, "sensorFrequencyHz", Math.max(plan.sensorAirtimeUs, hasBeacons ? beaconUs : 0));
  const { sustainedDuty } = new AirtimeBudget(settings.region, settings.sensorFrequencyHz);
  const shortestS = Math.ceil(Math.max(plan.sensorAirtimeUs / sustainedDuty, plan.slotUs) / 1e5) / 10;
  demand(
    settings.intervalS >= shortestS,
    "intervalS",
    `must be at least ${shortestS} s to fit the slot and the duty cycle`,
  );
  const shortestPeriodS = Math.ceil(Math.max(4 * plan.beaconsUs, beaconUs / sustainedDuty) / 1e6);
  demand(
    !hasBeacons || settings.beaconPeriodS >= shortestPeriodS,
    "beaconPeriodS",
    `must be 0 (no beacons) or at least ${shortestPeriodS} s for this many gateways and relays on this band`,
  );
}

function checkOwnedSlots({ settings, owned, slotUs, roundUs }: SlotPlan): void {
  if (!owned) return;
  demand(
    settings.beaconPeriodS > 0 || settings.region === "unregulated",
    "beaconPeriodS",
    "cannot be 0 with scheduled access, because beacons tell the sensors where their slots are",
  );
  demand(
    owned.blockCount > 0,
    "beaconPeriodS",
    `must be at least ${Math.ceil(((owned.blockSlots + 2) * slotUs + roundUs) / 1e6)} s, to leave room for the sensors' and relays' slots`,
  );
  const shortestS = Math.ceil(owned.cycleUs / 1e5) / 10;
  demand(
    owned.cycleUs <= settings.intervalS * 1e6,
    "intervalS",
    `must be at least ${shortestS} s, because the network is too full: with ${settings.sensorSlots} sensor slots, each comes round that seldom`,
  );
}

/** The SX1302 has one 500 kHz channel, with one spreading factor, so sensors and relays take turns on it. */
function checkWideChannel(settings: NetworkSettings): void {
  demand(
    ["US915", "AU915", "unregulated"].includes(settings.region),
    "bandwidthHz",
    `may be 500 kHz only in US915 and AU915, not in ${settings.region}`,
  );
  const why = "at 500 kHz, where sensors and relays share the concentrator's one wide channel";
  demand(settings.access === "scheduled", "access", `must be scheduled ${why}`);
  demand(settings.framing === "secure", "framing", `must be secure ${why}`);
  demand(settings.relaySf === settings.sensorSf, "relaySf", `must be the sensors' spreading factor ${why}`);
  demand(
    settings.relayFrequencyHz === settings.sensorFrequencyHz,
    "relayFrequencyHz",
    `must be the sensors' frequency ${why}`,
  );
}

function checkNarrowChannels(settings: NetworkSettings): void {
  demand(settings.bandwidthHz === BANDWIDTH_HZ, "bandwidthHz", "must be 125 or 500 kHz");
  demand(
    settings.region !== "US915" || settings.fixedChannelAuthorised,
    "fixedChannelAuthorised",
    "must be true in US915: one fixed 125 kHz channel is not lawful under FCC Part 15 at these powers, so you need a licence, a shielded bench or a 500 kHz channel",
  );
  demand(
    settings.relaySf !== settings.sensorSf,
    "relaySf",
    "must differ from the sensors' spreading factor, which is how their frames are told apart",
  );
}

function checkRelays(plan: SlotPlan): void {
  const { settings, framing } = plan;
  const { protocol, relayCount, receiveWindow } = settings;
  demand(relayCount > 0, "relayCount", `must be at least 1 for the ${protocol} protocol`);
  demand(
    settings.beaconPeriodS === 0 ||
      plan.isScheduled ||
      2 * plan.cycleSlots * plan.slotUs <= plan.roundPeriodUs ||
      (protocol === "sliding" && relayCount === 1),
    "beaconPeriodS",
    `must be at least ${Math.ceil((2 * plan.cycleSlots * plan.slotUs) / 1e6)} s, or beacons could take every turn of a relay`,
  );
  checkChannel(settings, "relayFrequencyHz", protocol === "sliding" ? 0 : plan.sensorAirtimeUs);
  if (protocol === "sliding") {
    const smallestBytes = envelopeBytes(framing, 12 + framing.bodyBytes);
    demand(
      smallestBytes <= plan.maxSlidingBytes,
      "payloadBytes",
      "leaves no room for one sum in a lawful relay frame",
    );
    const longestS = Math.floor(plan.spanUs / 1e6);
    demand(
      settings.maxDelayS <= longestS,
      "maxDelayS",
      `must be at most ${longestS} s: at this interval a sensor would send too many more messages while the relay waits`,
    );
    const shortestS = Math.ceil((plan.cycleSlots * plan.slotUs) / 1e6);
    demand(
      settings.maxDelayS >= shortestS,
      "maxDelayS",
      `must be at least ${shortestS} s for ${relayCount} relays to take turns`,
    );
    return;
  }
  const isWide = settings.bandwidthHz === WIDE_BANDWIDTH_HZ;
  const slotBytes = plan.relayBytesWithin(plan.sensorAirtimeUs);
  const messagesPerFrame =
    protocol === "immediate" || protocol === "uncoded" ? 1 : Math.min(2, receiveWindow);
  demand(
    sumCapacity(framing, slotBytes) >= messagesPerFrame,
    isWide ? "protocol" : "relaySf",
    isWide
      ? "makes the relay's sum overrun its slot on a shared 500 kHz channel: use sliding, immediate or uncoded"
      : "makes the relay's frame overrun its slot: keep it below the sensors' spreading factor",
  );
  demand(
    !isWide || relayCount === 1,
    "protocol",
    "must be sliding for several relays on a shared 500 kHz channel, or they would repeat each other",
  );
  demand(
    plan.horizonUs >= 1e6,
    "receiveWindow",
    "is so long that sequence numbers could wrap within it: shorten it or lengthen the interval",
  );
  if (protocol === "cooperative") {
    demand(relayCount % 2 === 0, "relayCount", "must be even, because cooperative relays work in pairs");
  }
  const shortestWindow = protocol === "cooperative" ? relayCount / 2 : relayCount - 1;
  demand(
    protocol === "immediate" || plan.isScheduled || receiveWindow >= shortestWindow,
    "receiveWindow",
    `must be at least ${shortestWindow} slots for ${relayCount} relays to take turns`,
  );
}

function checkRanges(settings: NetworkSettings, names: readonly string[]): void {
  for (let i = 0; i < names.length; i++) {
    const setting = names[i] as NumericSetting;
    const range = RANGES[setting];
    if (range) demandRange(setting, settings[setting], range[0], range[1], range[2]);
  }
}

/** Throws a SettingsError for the first setting that is impossible or unlawful, else returns the plan. */
export function checkNetwork(settings: NetworkSettings): SlotPlan {
  demandOneOf("protocol", settings.protocol, PROTOCOLS);
  demandOneOf("framing", settings.framing, ["paper", "secure"]);
  demandOneOf("region", settings.region, Object.keys(REGIONS));
  demandOneOf("access", settings.access, ACCESS_METHODS);
  demandOneOf("traffic", settings.traffic, ["exponential", "periodic"]);
  checkRanges(settings, Object.keys(RANGES));
  demand(
    settings.syncWord === 0x12 || settings.syncWord === 0x34,
    "syncWord",
    "must be 0x12 or 0x34, the only two that the SX1302 forwarder can hear",
  );
  return checkTogether(settings);
}

/** As `checkNetwork`, but quicker, for checked settings and the schedule of a decoded beacon. */
export function checkSchedule(stored: NodeSettings["network"], schedule: Schedule): SlotPlan {
  const settings = fromStored({ ...stored, ...schedule });
  checkRanges(settings, Object.keys(schedule));
  return checkTogether(settings);
}

/** What depends on several settings, each of which is within its range. */
function checkTogether(settings: NetworkSettings): SlotPlan {
  if (settings.bandwidthHz === WIDE_BANDWIDTH_HZ) checkWideChannel(settings);
  else checkNarrowChannels(settings);
  demand(
    settings.access !== "scheduled" || settings.sensorSlots > 0,
    "sensorSlots",
    "must be at least 1 for scheduled access",
  );
  for (const setting of ["guardUs", "turnaroundUs"] as const) {
    const isEnough = settings.region === "unregulated" || settings[setting] >= MIN_REAL_MARGIN_US;
    demand(
      isEnough,
      setting,
      `must be at least ${ms(MIN_REAL_MARGIN_US)}, which real timers and radios need`,
    );
  }
  const plan = new SlotPlan(settings);
  checkSensors(plan);
  checkOwnedSlots(plan);
  if (settings.protocol !== "none") checkRelays(plan);
  return plan;
}

/** As `checkNetwork`, for everything that one board is given. */
export function checkNode(settings: NodeSettings): SlotPlan {
  demandOneOf("role", settings.role, ["sensor", "relay"]);
  demand(typeof settings.network === "object" && settings.network !== null, "network", "is missing");
  const plan = checkNetwork(fromStored(settings.network));
  const lastSensor = plan.framing.sensorCount - 1;
  demandRange("id", settings.id, 0, settings.role === "sensor" ? lastSensor : MAX_RELAYS - 1, 1);
  demandRange("generation", settings.generation, 0, MAX_GENERATION, 1);
  demand(
    settings.serves === undefined || Array.isArray(settings.serves),
    "serves",
    "must be a list of ranges",
  );
  for (const range of settings.serves ?? []) {
    demandRange("serves", range?.[0], 0, lastSensor, 1);
    demandRange("serves", range[1], range[0], lastSensor, 1);
  }
  const hasKeys = [settings.keys?.node, settings.keys?.beacon].every(
    (key) => typeof key === "string" && fromHex(key)?.length === KEY_BYTES,
  );
  demand(
    hasKeys || !plan.framing.secure,
    "keys",
    `must be a node key and a beacon key of ${KEY_BYTES} bytes each`,
  );
  return plan;
}
