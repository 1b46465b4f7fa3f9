import { AirtimeBudget } from "../../shared/airtime-budget.js";
import { encodeBeacon } from "../../shared/frames/beacon.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Downlink } from "../forwarder/reception.js";
import { nodeAes } from "../security/aes.js";
import type { Authenticator } from "../security/authenticator.js";
import type { RelayLosses } from "./relay-losses.js";
import { tmstAt, type Timeline, type Track } from "./timeline.js";

/** The forwarder refuses a lead of 42.5 ms or less. The rest allows for a slow link. */
const MIN_LEAD_US = 300_000;
/** Longer than the forwarder's 10 s keepalive, so one always comes in time to prompt the beacon. */
const MAX_LEAD_US = 12_000_000;
/** How well a concentrator starts a frame on time. */
const START_ERROR_US = 50;
/** How fast two concentrators may drift apart, and how far before the follower stops sending. */
const RELATIVE_DRIFT = 10e-6;
const MAX_FOLLOWER_ERROR_US = 1500;
/** A leader that hears nothing while others do has lost its antenna or its counter. */
const LEADER_SILENCE_US = 180_000_000;

/** What beacons are made from. The receiver has it all. */
export interface BeaconSource {
  readonly plan: SlotPlan;
  readonly timeline: Timeline;
  readonly losses: RelayLosses;
  readonly authenticator: Authenticator | undefined;
}

/** Decides which forwarder sends which beacon. Like the receiver, it does no IO. */
export class Beaconer {
  readonly #source: BeaconSource;
  readonly #budgets = new Map<number, AirtimeBudget>();
  #lastRoundUs = -Infinity;

  constructor(source: BeaconSource) {
    this.#source = source;
  }

  /** The downlinks to hand over at this steady time. There are none before the first uplink, which alone reveals `tmst`. */
  due(hostUs: number, canSend: (track: Readonly<Track>) => boolean): Downlink[] {
    const { plan, timeline } = this.#source;
    if (plan.settings.beaconPeriodS === 0) return [];
    const nowUs = timeline.estimateUs(hostUs);
    const roundUs = plan.nextBeaconUs(0, nowUs + MIN_LEAD_US);
    if (roundUs <= this.#lastRoundUs || roundUs - nowUs > MAX_LEAD_US) return [];
    const tracks = timeline.tracks.filter(canSend);
    const latestUs = Math.max(...tracks.map((track) => track.heardUs));
    const leader = tracks.find((track) => track.heardUs >= latestUs - LEADER_SILENCE_US);
    if (!leader) return [];
    this.#lastRoundUs = roundUs;
    const errorOf = (track: Track): number =>
      START_ERROR_US + (track === leader ? 0 : (roundUs - (track.alignedUs ?? -Infinity)) * RELATIVE_DRIFT);
    return tracks
      .filter((track) => track.epoch === leader.epoch && errorOf(track) <= MAX_FOLLOWER_ERROR_US)
      .slice(0, plan.settings.gatewayCount)
      .flatMap((track, position) => this.#downlink(track, position, roundUs, errorOf(track)) ?? []);
  }

  #downlink(track: Track, position: number, roundUs: number, errorUs: number): Downlink | undefined {
    const { plan, losses, authenticator } = this.#source;
    const { settings } = plan;
    const bytes = encodeBeacon(plan.framing, authenticator && nodeAes(authenticator.keys.beacon), {
      roundS: roundUs / 1e6,
      position,
      forPair: false,
      errorUs,
      epoch: track.epoch,
      schedule: plan.schedule,
      losses: Array.from({ length: settings.relayCount }, (_, relay) => losses.lossFor(relay)),
    });
    const budget =
      this.#budgets.get(position) ?? new AirtimeBudget(settings.region, settings.sensorFrequencyHz);
    this.#budgets.set(position, budget);
    if (!budget.spend(roundUs, plan.sensorFrameUs(bytes.length))) return undefined;
    return {
      forwarder: track.forwarder,
      tmst: tmstAt(track, roundUs + position * plan.beaconSpacingUs),
      frequencyHz: settings.sensorFrequencyHz,
      spreadingFactor: settings.sensorSf,
      bandwidthHz: settings.bandwidthHz,
      powerDbm: settings.powerDbm,
      bytes,
    };
  }
}
