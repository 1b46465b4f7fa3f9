import { checkSchedule, SettingsError } from "../../shared/check-settings.js";
import { decodeBeacon, type Beacon } from "../../shared/frames/beacon.js";
import type { BlockCipher } from "../../shared/security/ccm.js";
import { COUNTS_PER_GENERATION, PROTOCOLS, type NodeSettings, type Schedule } from "../../shared/settings.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Counts } from "../counts.js";
import type { Clock, Packet, Ports } from "../ports.js";
import type { Keeper } from "../sleep/keeper.js";
import { HighWaterMark } from "../storage/high-water-mark.js";
import { combined, Timebase } from "./timebase.js";

/** After a reboot a secure node may have to refuse this many rounds. Fewer would mean more flash writes. */
export const RESERVED_ROUNDS = 4;
/** It refuses them for no longer than this, so with a slow beacon it writes in each round and refuses none. */
const MAX_RESERVED_S = 240;
/**
 * A sleeping sensor cannot afford to listen through reserved rounds. It keeps the newest in RTC memory, and
 * flash trails by up to this long. So after a cold boot it could be given a recorded beacon of that age.
 */
const SLEEPER_LAG_S = 6 * 3600;
/** A pair's own time never shares an epoch with the gateway's, which is one byte. */
const PAIR_EPOCH_OFFSET = 256;
/** A relay goes over to its own time while its beacons still leave sensors this share of their allowed error. */
const SENSORS_ERROR_SHARE = 0.1;

/** Follows beacons: it keeps the node's network time and its current schedule. */
export class Synchroniser {
  readonly timebase: Timebase;
  readonly beaconCipher: BlockCipher | undefined;
  /** Replaced when a beacon changes the schedule. */
  plan: SlotPlan;
  /** The last beacon that was accepted. */
  beacon: Beacon | undefined;
  readonly #settings: NodeSettings;
  readonly #clock: Clock;
  readonly #counts: Counts;
  readonly #gatewayRounds: HighWaterMark;
  readonly #pairRounds: HighWaterMark;
  readonly #sleeps: boolean;

  constructor(
    settings: NodeSettings,
    plan: SlotPlan,
    ports: Ports,
    counts: Counts,
    beaconCipher?: BlockCipher,
    sleeps = false,
  ) {
    this.#sleeps = sleeps;
    this.#settings = settings;
    this.#clock = ports.clock;
    this.#counts = counts;
    this.plan = plan;
    this.beaconCipher = beaconCipher;
    this.#gatewayRounds = new HighWaterMark(ports.storage, "round", settings.generation);
    this.#pairRounds = new HighWaterMark(ports.storage, "pairRound", settings.generation);
    // A pair's lead resumes its own time where it left off, so its partner does not take it for a replay.
    this.timebase = new Timebase(ports.clock, (this.#pairRounds.value % COUNTS_PER_GENERATION) * 1e6);
  }

  /** The most that network time may be wrong by while a frame still lies inside its slot. */
  get allowedErrorUs(): number {
    return (this.plan.settings.guardUs - this.#clock.quality.timerJitterUs) / 2;
  }

  /** Whether the node knows network time to within the guard. */
  get isSynchronised(): boolean {
    return this.#clock.quality.isNetworkTime || (this.isInStep && !this.beacon?.forPair);
  }

  /** Whether the node is within the guard of whoever it follows, which may be just its pair's lead. */
  get isInStep(): boolean {
    return this.timebase.errorUs() <= this.allowedErrorUs;
  }

  /** Whether sensors' frames can be expected at slot boundaries. */
  get isSlotted(): boolean {
    if (this.plan.isScheduled) return this.isInStep || this.holdsTime;
    return this.plan.settings.access === "slotted" && this.isSynchronised;
  }

  /** Whether this is a relay that has lost the gateway, and keeps its sensors in their own slots by its own clock. */
  get holdsTime(): boolean {
    if (!this.plan.isScheduled || this.#settings.role !== "relay" || !this.beacon) return false;
    const { timerJitterUs, interruptJitterUs } = this.#clock.quality;
    const passedOnUs = this.timebase.errorUs() + (timerJitterUs + interruptJitterUs) / 2;
    return this.beacon.forPair || passedOnUs > (1 - SENSORS_ERROR_SHARE) * this.allowedErrorUs;
  }

  get leadsPair(): boolean {
    const { role, id } = this.#settings;
    const { settings, isScheduled } = this.plan;
    return role === "relay" && id % 2 === 0 && settings.protocol === "cooperative" && !isScheduled;
  }

  /** Whether the node should keep this stretch of network time free for beacons. */
  isBeaconTime(startUs: number, durationUs: number): boolean {
    const knowsRounds = this.beacon !== undefined || (this.leadsPair && !this.#clock.quality.isNetworkTime);
    return knowsRounds && this.plan.touchesRound(startUs, durationUs);
  }

  /** Takes a round for one beacon, heard or sent. Returns false if it is not new. */
  claimRound(roundS: number, forPair: boolean): boolean {
    if (!this.plan.framing.secure) return roundS !== this.beacon?.roundS;
    const mark = forPair ? this.#pairRounds : this.#gatewayRounds;
    const value = this.#settings.generation * COUNTS_PER_GENERATION + roundS;
    if (value < mark.value) return false;
    try {
      const reservedS = Math.min(MAX_RESERVED_S, (RESERVED_ROUNDS * this.plan.roundPeriodUs) / 1e6);
      if (this.#sleeps) mark.followTo(value + 1, SLEEPER_LAG_S);
      else mark.raiseTo(value + 1, reservedS - 1);
      return true;
    } catch {
      this.#counts.storageFailed++;
      return false;
    }
  }

  /** Returns the beacon if the packet was one to follow. Only the first of a round counts. */
  hear(packet: Packet): Beacon | undefined {
    const beacon = decodeBeacon(this.plan.framing, this.beaconCipher, packet.bytes);
    if (!beacon) this.#counts.ignored++;
    if (!beacon || beacon.roundS === this.beacon?.roundS || (beacon.forPair && !this.#followsLead(beacon)))
      return undefined;
    if (packet.isLate) {
      this.#counts.beaconsUntimed++;
      return undefined;
    }
    if (!this.claimRound(beacon.roundS, beacon.forPair)) {
      this.#counts.beaconsReplayed++;
      return undefined;
    }
    if (beacon.forPair && this.plan.isScheduled && this.#keepsGatewayTime()) return beacon;
    if (!this.#adopt(beacon)) return undefined;
    const halfJitterUs = this.#clock.quality.interruptJitterUs / 2;
    this.timebase.observe({
      localUs: packet.endUs - halfJitterUs - this.plan.sensorFrameUs(packet.bytes.length),
      networkUs: beacon.roundS * 1e6 + beacon.position * this.plan.beaconSpacingUs,
      errorUs: combined(beacon.errorUs, halfJitterUs),
      epoch: beacon.epoch + (beacon.forPair ? PAIR_EPOCH_OFFSET : 0),
    });
    this.#counts.beacons++;
    return (this.beacon = beacon);
  }

  retain(keep: Keeper): void {
    this.timebase.retain(keep);
    this.#gatewayRounds.retain(keep);
    this.#pairRounds.retain(keep);
    if (!keep.flag(this.beacon !== undefined)) return;
    const { roundS = 0, position = 0, errorUs = 0, epoch = 0, forPair = false } = this.beacon ?? {};
    const { protocol, ...numbers } = this.plan.schedule;
    this.beacon = {
      ...keep.fields({ roundS, position, errorUs, epoch }),
      forPair: keep.flag(forPair),
      schedule: { ...keep.fields(numbers), protocol: PROTOCOLS[keep.number(PROTOCOLS.indexOf(protocol))] },
      losses: [],
    };
    this.#adopt(this.beacon);
  }

  #followsLead(beacon: Beacon): boolean {
    const { role, id } = this.#settings;
    if (this.plan.isScheduled)
      return role === "sensor" || beacon.position < beacon.schedule.gatewayCount + id;
    const isFromLead = beacon.position === beacon.schedule.gatewayCount + id - 1;
    return role === "relay" && id % 2 === 1 && isFromLead && !this.isSynchronised;
  }

  /** Whether what the node knows of the gateway's time will last past the next round. */
  #keepsGatewayTime(): boolean {
    const laterUs = this.#clock.nowUs() + 1.5 * this.plan.roundPeriodUs;
    return !this.beacon?.forPair && this.timebase.errorUs(laterUs) <= this.allowedErrorUs;
  }

  #adopt({ position, schedule: heard }: Beacon): boolean {
    const current = this.plan.schedule;
    // A release 1 relay leaves the sensor slots out of the beacons that it repeats.
    const isFromRelay = position >= heard.gatewayCount;
    const schedule = { ...heard, sensorSlots: heard.sensorSlots || (isFromRelay ? current.sensorSlots : 0) };
    const asSent = { ...current, intervalS: Math.round(current.intervalS * 10) / 10 };
    const isSame = (key: keyof Schedule): boolean =>
      schedule[key] === asSent[key] || schedule[key] === current[key];
    if ((Object.keys(schedule) as (keyof Schedule)[]).every(isSame)) return true;
    try {
      this.plan = checkSchedule(this.#settings.network, schedule);
      return true;
    } catch (error) {
      if (!(error instanceof SettingsError)) throw error;
      this.#counts.schedulesRefused++;
      return false;
    }
  }
}
