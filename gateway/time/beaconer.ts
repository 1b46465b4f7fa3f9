import { AirtimeBudget } from "../../shared/airtime-budget.js";
import { bytesWithin } from "../../shared/airtime.js";
import { encodeBeacon } from "../../shared/frames/beacon.js";
import { encodeReceipt } from "../../shared/frames/receipt.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Downlink } from "../forwarder/reception.js";
import { nodeAes } from "../security/aes.js";
import type { Authenticator } from "../security/authenticator.js";
import type { Feedback } from "./feedback.js";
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
  readonly feedback: Feedback;
  readonly authenticator: Authenticator | undefined;
}

/** Decides which forwarder sends which beacon, and the receipt after them. Like the receiver, it does no IO. */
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
    const senders = tracks
      .filter((track) => track.epoch === leader.epoch && errorOf(track) <= MAX_FOLLOWER_ERROR_US)
      .slice(0, plan.settings.gatewayCount);
    const beacons = senders.map((track, position) => this.#beacon(track, position, roundUs, errorOf(track)));
    return [...beacons, this.#receipt(senders, roundUs)].filter((downlink) => downlink !== undefined);
  }

  #beacon(track: Track, position: number, roundUs: number, errorUs: number): Downlink | undefined {
    const { plan, losses, authenticator } = this.#source;
    const bytes = encodeBeacon(plan.framing, authenticator && nodeAes(authenticator.keys.beacon), {
      roundS: roundUs / 1e6,
      position,
      forPair: false,
      errorUs,
      epoch: track.epoch,
      schedule: plan.schedule,
      losses: Array.from({ length: plan.settings.relayCount }, (_, relay) => losses.lossFor(relay)),
    });
    return this.#downlink(track, position, roundUs + position * plan.beaconSpacingUs, bytes);
  }

  /** It takes only the airtime that the next beacon can do without. */
  #receipt(senders: readonly Track[], roundUs: number): Downlink | undefined {
    const { plan, feedback, authenticator } = this.#source;
    const { sensorSf, bandwidthHz } = plan.settings;
    const spareUs = (position: number): number =>
      this.#budgetAt(position).availableUs(roundUs, plan.beaconAirtimeUs);
    const lawfulBytes = bytesWithin(
      sensorSf,
      Math.min(...senders.map((_, position) => spareUs(position))),
      bandwidthHz,
    );
    const { accounts, forwarder } = feedback.accountsFor(
      plan,
      roundUs,
      Math.min(plan.maxReceiptBytes, lawfulBytes),
    );
    if (accounts.length === 0) return undefined;
    const position = Math.max(
      0,
      senders.findIndex((track) => track.forwarder === forwarder),
    );
    const bytes = encodeReceipt(
      plan.framing,
      authenticator && nodeAes(authenticator.keys.beacon),
      roundUs / 1e6,
      accounts,
    );
    const downlink = this.#downlink(senders[position], position, roundUs + plan.beaconsUs, bytes);
    return downlink && { ...downlink, isReceipt: true };
  }

  #downlink(track: Track, position: number, startUs: number, bytes: Uint8Array): Downlink | undefined {
    const { plan } = this.#source;
    const { settings } = plan;
    if (!this.#budgetAt(position).spend(startUs, plan.sensorFrameUs(bytes.length))) return undefined;
    return {
      forwarder: track.forwarder,
      tmst: tmstAt(track, startUs),
      frequencyHz: settings.sensorFrequencyHz,
      spreadingFactor: settings.sensorSf,
      bandwidthHz: settings.bandwidthHz,
      powerDbm: settings.powerDbm,
      bytes,
    };
  }

  #budgetAt(position: number): AirtimeBudget {
    const { region, sensorFrequencyHz } = this.#source.plan.settings;
    const budget = this.#budgets.get(position) ?? new AirtimeBudget(region, sensorFrequencyHz);
    this.#budgets.set(position, budget);
    return budget;
  }
}
