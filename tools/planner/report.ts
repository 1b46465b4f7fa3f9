import { formatRanges } from "../../gateway/network/entries.js";
import type { Position, RelayEntry } from "../../gateway/network/network.js";
import { logCapacity } from "../../shared/codes/sliding-size.js";
import { bandOf } from "../../shared/regions.js";
import type { NetworkSettings, Protocol } from "../../shared/settings.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { beaconDuty, limitLoss, reportDuty } from "./analysis/analyse.js";
import { isIdeal, isSlotted, type Hearing } from "./analysis/hearing.js";
import { estimateBattery, type BatteryEstimate } from "./battery.js";
import type { BoardName } from "./board-power.js";
import type { Measurement } from "./fit.js";
import { notesOn } from "./notes.js";
import { hasWindow, optionOf, type Option } from "./options.js";
import { analyseNetwork, hearingFor, type Plan, type Question } from "./plan.js";
import { sharesBand } from "./analysis/sliding-model.js";
import { slotUseOf, type SlotUse } from "./slot-use.js";

/** One protocol's setting and figures. Losses and duty cycles are fractions. */
export interface Row {
  readonly protocol: Protocol;
  readonly relayCount: number;
  readonly receiveWindow?: number;
  readonly maxDelayS?: number;
  readonly fallbackLoss?: number;
  readonly mlr: number;
  /** All relays together, with their beacons and health reports, as `simulate` counts it. */
  readonly rdc: number;
  /** The part of that which is beacons. */
  readonly beaconRdc: number;
  /** The busiest relay's, on the band that `relayDutyLimit` is for. */
  readonly relayDuty: number;
  readonly p95DelayS: number;
  readonly obstacle?: string;
}

/** The answer of `xorelay plan`. The row that it extends is the recommendation. */
export interface Report extends Row {
  readonly sensors: number;
  readonly settings: Pick<
    NetworkSettings,
    "intervalS" | "payloadBytes" | "region" | "framing" | "access" | "bandwidthHz" | "beaconPeriodS"
  >;
  readonly relayHelps: boolean;
  readonly directLoss: number;
  /** The loss if the relays were never deaf and all that they heard arrived. */
  readonly limitLoss: number;
  /** With the site whose death costs most out of action. Only where there are several. */
  readonly mlrWithDeadRelay?: number;
  /** With the battery build on every sensor. */
  readonly mlrWithBatteryBuild?: number;
  /** The longest outage after which the busiest relay still has all that it heard. Only where relays repair. */
  readonly bridgesOutageS?: number;
  /** Scheduled access only. */
  readonly slots?: SlotUse;
  readonly relayDutyLimit: number;
  readonly sensorDuty: number;
  readonly sensorDutyLimit: number;
  readonly alternatives: readonly Row[];
  /** The network file's own settings. */
  readonly current?: Row;
  readonly relays: readonly {
    readonly id: number;
    readonly serves?: string;
    readonly positionM?: Position;
    readonly repeatsBeacons: boolean;
  }[];
  readonly battery: BatteryEstimate;
  readonly measured?: Measurement;
  readonly notes: readonly string[];
}

export interface ReportOptions {
  readonly batteryMah: number;
  readonly board?: BoardName;
  /** Whether the question's network is one that the user has, and not one made up from flags. */
  readonly isDeployed: boolean;
  readonly measured?: Measurement;
  readonly notes: readonly string[];
}

function rowOf({ settings, mlr, rdc, beaconRdc, relayDuty, p95DelayS, obstacle }: Option): Row {
  const { protocol, relayCount, receiveWindow, maxDelayS, fallbackLoss } = settings;
  return {
    protocol,
    relayCount,
    ...(hasWindow(protocol) && { receiveWindow }),
    ...(protocol === "sliding" && { maxDelayS, fallbackLoss }),
    ...{ mlr, rdc, beaconRdc, relayDuty, p95DelayS, obstacle },
  };
}

function lossWithDeadRelay({ layout, chosen }: Plan): number | undefined {
  const { services } = chosen;
  if (services.length < 2) return undefined;
  const lossWithout = (dead: number): number =>
    layout.hearing.lossWith(services.map(({ recovery }, site) => (site === dead ? 0 : recovery)));
  return Math.max(...services.map((_, dead) => lossWithout(dead)));
}

function lossAsleep(question: Question, { network, chosen }: Plan, keepsSlots: boolean): number | undefined {
  const { settings } = network;
  if (isIdeal(settings) || !isSlotted(settings)) return undefined;
  if (keepsSlots) return chosen.mlr;
  return analyseNetwork(question, { ...network, settings: { ...settings, access: "aloha" } }).mlr;
}

function bridgedOutageS({ settings, framing, repairUs }: SlotPlan, { sites }: Hearing): number | undefined {
  if (settings.protocol !== "sliding" || repairUs === 0) return undefined;
  const capacity = logCapacity(framing.bodyBytes);
  return Math.min(repairUs / 1e6, ...sites.map(({ heardPerS }) => capacity / heardPerS));
}

function servesAll(serves: NonNullable<RelayEntry["serves"]>, ids: readonly number[]): boolean {
  return ids.every((id) => serves.some(([first, last]) => id >= first && id <= last));
}

export function reportOn(question: Question, plan: Plan, options: ReportOptions): Report {
  const { chosen, network, layout, withoutRelays } = plan;
  const { intervalS, payloadBytes, region, framing, access, bandwidthHz, beaconPeriodS } = network.settings;
  const slotPlan = new SlotPlan(network.settings);
  const limitAt = (frequencyHz: number): number => bandOf(region, frequencyHz)?.dutyCycle ?? 0;
  const relayAirShare = chosen.relayDuty + (sharesBand(slotPlan) ? 0 : beaconDuty(slotPlan));
  const own = question.network;
  const ids = network.sensors.map(({ id }) => id);
  const hasSeveralSites = layout.hearing.sites.length > 1;
  const slots = slotPlan.isScheduled ? slotUseOf(slotPlan, ids) : undefined;
  const usage = { relayDuty: relayAirShare, directLoss: withoutRelays.mlr, lastSensorId: Math.max(...ids) };
  const battery = estimateBattery(slotPlan, usage, options.batteryMah, options.board);
  return {
    ...rowOf(chosen),
    sensors: network.sensors.length,
    settings: { intervalS, payloadBytes, region, framing, access, bandwidthHz, beaconPeriodS },
    relayHelps: plan.relayHelps,
    directLoss: withoutRelays.mlr,
    limitLoss: limitLoss(layout.hearing),
    mlrWithDeadRelay: lossWithDeadRelay(plan),
    mlrWithBatteryBuild: lossAsleep(question, plan, battery.sensorBatteryBuild.keepsSlots),
    bridgesOutageS: bridgedOutageS(slotPlan, layout.hearing),
    slots,
    relayDutyLimit: limitAt(network.settings.relayFrequencyHz),
    sensorDuty: slotPlan.sensorAirtimeUs / (intervalS * 1e6) + reportDuty(slotPlan, "sensor"),
    sensorDutyLimit: limitAt(network.settings.sensorFrequencyHz),
    alternatives: [withoutRelays, ...layout.options].filter((option) => option !== chosen).map(rowOf),
    current: options.isDeployed
      ? rowOf(optionOf(own.settings, hearingFor(question, own), Infinity))
      : undefined,
    relays: network.relays.map(({ id, serves, position, repeatsBeacons }) => ({
      id,
      serves: serves && (hasSeveralSites || !servesAll(serves, ids)) ? formatRanges(serves) : undefined,
      positionM: position,
      repeatsBeacons,
    })),
    battery,
    measured: options.measured,
    notes: [...notesOn(question, plan, slots), ...options.notes],
  };
}
