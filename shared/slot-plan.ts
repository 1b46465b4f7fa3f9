import { AirtimeBudget } from "./airtime-budget.js";
import { airtimeUs, bytesWithin, detectionUs } from "./airtime.js";
import { SPAN_DELAYS } from "./codes/sliding-size.js";
import { beaconBytes } from "./frames/beacon.js";
import { Framing } from "./frames/framing.js";
import { reportBytes } from "./frames/health.js";
import { OwnedSlots } from "./owned-slots.js";
import type { NetworkSettings, NodeRole, Schedule } from "./settings.js";

/** Time for a relay to check one beacon and prepare its own. */
const BEACON_GAP_US = 60_000;
/** The least of that gap that a beacon leaves when it also carries the number of sensor slots. */
const MIN_BEACON_GAP_US = 19_000;
/** A receipt has room for a few requests, and for a little more with each relay. */
const RECEIPT_BYTES = Object.freeze({ base: 32, perRelay: 6, most: 96 });
/** In owned slots a sliding relay's turns let it use this share of the time, unless all of them would take over a fifth. */
const SLIDING_DUTY = 0.1;
const SENSOR_SLOTS_PER_RELAY_SLOT = 4;
/** A cooperative pair keeps in step at this period when the gateway sends no beacons. */
const PAIR_PERIOD_S = 60;
/** A sliding relay may start in any of the first slots of its turn, so that it can pick an idle one. */
export const TURN_START_SLOTS = 3;
/** How far out of order receptions may reach the decoder, unless names wrap too soon for that. */
const MAX_HORIZON_US = 20_000_000;
/** Release 1's gateway takes a message for a replay after 256 later ones, so a span stays well short of that. */
const MAX_SPAN_INTERVALS = 128;
/** The same for repairs and today's 1,024. */
const MAX_REPAIR_INTERVALS = 512;
const MAX_REPAIR_US = 7 * 86_400_000_000;
/** What an ESP32 needs to build the largest sliding frame between its other work. The paper's relay takes no time. */
const BUILD_US = 400_000;
const MIN_BUILD_SLOTS = 2;
/** A relay whose builds run late allows them up to this many times as long. */
export const MAX_BUILD_STRETCH = 4;

export function modulo(value: number, modulus: number): number {
  return value - Math.floor(value / modulus) * modulus;
}

/** Who may send when. All times are network time, on which slot 0 and the first beacon round start at 0. */
export class SlotPlan {
  readonly settings: NetworkSettings;
  readonly framing: Framing;
  readonly isScheduled: boolean;
  /** What beacons announce. */
  readonly schedule: Schedule;
  readonly sensorAirtimeUs: number;
  /** How long into a frame on the sensors' channel a receiver notices it. */
  readonly detectionUs: number;
  readonly slotUs: number;
  /** A frame starts this far into its slot, which leaves half the guard on either side. */
  readonly frameOffsetUs: number;
  readonly roundPeriodUs: number;
  readonly beaconAirtimeUs: number;
  readonly beaconSpacingUs: number;
  /** The beacons of a round. The receipt starts here. */
  readonly beaconsUs: number;
  /** 0 where the gateway sends no receipts. */
  readonly maxReceiptBytes: number;
  /** The whole round: beacons, the receipt and, in owned slots, one node's health report. */
  readonly roundUs: number;
  readonly maxSlidingBytes: number;
  /** Each relay owns one turn in every cycle. */
  readonly turnSlots: number;
  readonly cycleSlots: number;
  /** Scheduled access only. */
  readonly owned: OwnedSlots | undefined;
  /** How long before a paper protocol's frame its messages may have been sent. */
  readonly holdUs: number;
  /** The oldest that a message in a sliding span may be. */
  readonly spanUs: number;
  /** The oldest that a message in a relay's log may be. It is 0 without beacons, which alone ask for repairs. */
  readonly repairUs: number;
  /** A sliding relay starts on a frame this long before its turn. */
  readonly buildSlots: number;
  /** Two mentions of a name are the same message if their times are this close. */
  readonly horizonUs: number;
  readonly #reportOffsetUs: number;

  constructor(settings: NetworkSettings) {
    const { protocol, relayCount, gatewayCount, receiveWindow, maxDelayS, intervalS, bandwidthHz } = settings;
    const marginUs = settings.guardUs + settings.turnaroundUs;
    const framing = (this.framing = new Framing(settings));
    this.settings = settings;
    this.isScheduled = settings.access === "scheduled";
    const sensorSlots = this.isScheduled ? settings.sensorSlots : 0;
    this.schedule = { protocol, receiveWindow, maxDelayS, intervalS, relayCount, gatewayCount, sensorSlots };
    this.sensorAirtimeUs = this.sensorFrameUs(framing.sensorFrameBytes);
    this.detectionUs = detectionUs(settings.sensorSf, bandwidthHz);
    this.slotUs = this.sensorAirtimeUs + marginUs;
    this.frameOffsetUs = settings.guardUs / 2;

    this.roundPeriodUs = (settings.beaconPeriodS || PAIR_PERIOD_S) * 1_000_000;
    this.beaconAirtimeUs = this.sensorFrameUs(beaconBytes(framing, relayCount, this.isScheduled));
    // Release 1's nodes reckon the spacing from the shorter beacon.
    this.beaconSpacingUs = Math.max(
      this.sensorFrameUs(beaconBytes(framing, relayCount)) + BEACON_GAP_US,
      this.beaconAirtimeUs + MIN_BEACON_GAP_US,
    );
    this.beaconsUs = (gatewayCount + relayCount) * this.beaconSpacingUs;
    const hasReceipts = protocol === "sliding" && settings.beaconPeriodS > 0;
    this.maxReceiptBytes = hasReceipts
      ? Math.min(
          RECEIPT_BYTES.base + RECEIPT_BYTES.perRelay * relayCount,
          RECEIPT_BYTES.most,
          this.#lawfulBytes(settings.sensorFrequencyHz, settings.sensorSf),
        )
      : 0;
    this.#reportOffsetUs =
      this.beaconsUs + (hasReceipts ? this.sensorFrameUs(this.maxReceiptBytes) + marginUs : 0);
    const reportUs = Math.max(
      this.sensorFrameUs(reportBytes(framing, "sensor")),
      this.relayFrameUs(reportBytes(framing, "relay")),
    );
    this.roundUs = this.#reportOffsetUs + (this.isScheduled ? reportUs + marginUs : 0);

    this.maxSlidingBytes = this.#lawfulBytes(settings.relayFrequencyHz, settings.relaySf);
    const slidingSlots = Math.ceil((this.relayFrameUs(this.maxSlidingBytes) + marginUs) / this.slotUs);
    this.turnSlots = protocol === "sliding" ? slidingSlots + (this.isScheduled ? 0 : TURN_START_SLOTS) : 1;
    this.owned = this.isScheduled ? this.#ownSlots(marginUs) : undefined;
    if (this.owned) this.cycleSlots = this.owned.blockSlots;
    else if (protocol === "cooperative") this.cycleSlots = 2 * receiveWindow;
    else if (protocol === "single" || protocol === "uncoded") this.cycleSlots = receiveWindow + 1;
    else this.cycleSlots = Math.max(1, relayCount) * this.turnSlots;

    // A name cannot come round again sooner than this: a sensor would have to send without a pause,
    // or to beat its mean rate fourfold for a whole wrap.
    const { seqCount } = this.framing;
    const nameLifeUs = Math.max(seqCount * this.sensorAirtimeUs, (seqCount / 4) * settings.intervalS * 1e6);
    const cycleUs = (protocol === "sliding" ? 1 : this.cycleSlots) * this.slotUs;
    // Turns that fall in a beacon round are skipped. The paper's world, with no guard, has no rounds.
    const hasRounds =
      settings.beaconPeriodS > 0 || this.isScheduled || (protocol === "cooperative" && settings.guardUs > 0);
    // Where a relay listens up to its turn, a message may just miss one turn, and the next may just touch the round.
    const missedUs = this.isScheduled || protocol === "immediate" ? 2 * this.slotUs : 0;
    const turnsUs = hasRounds ? 2 * cycleUs + this.roundUs + missedUs : cycleUs;
    // Without slots, a relay waits for a reception to end, and its own frames end up to a slot after that.
    const mayWait = missedUs === 0 && (settings.access === "aloha" || settings.guardUs > 0);
    this.holdUs = turnsUs + (mayWait ? 2 * this.slotUs : 0);
    this.horizonUs = Math.min(MAX_HORIZON_US, nameLifeUs - 2 * turnsUs);
    this.spanUs = Math.min(
      SPAN_DELAYS * settings.maxDelayS * 1e6,
      MAX_SPAN_INTERVALS * settings.intervalS * 1e6,
      nameLifeUs - this.horizonUs,
    );
    const longestUs = Math.min(
      MAX_REPAIR_INTERVALS * intervalS * 1e6,
      MAX_REPAIR_US,
      nameLifeUs - this.horizonUs,
    );
    this.repairUs = settings.beaconPeriodS > 0 ? longestUs : 0;
    this.buildSlots = Math.max(MIN_BUILD_SLOTS, marginUs > 0 ? Math.ceil(BUILD_US / this.slotUs) : 0);
  }

  /** The airtime of a frame on the sensors' channel. */
  sensorFrameUs(frameBytes: number): number {
    return airtimeUs(this.settings.sensorSf, frameBytes, this.settings.bandwidthHz);
  }

  /** The airtime of a frame on the relays' channel. */
  relayFrameUs(frameBytes: number): number {
    return airtimeUs(this.settings.relaySf, frameBytes, this.settings.bandwidthHz);
  }

  relayBytesWithin(limitUs: number): number {
    return bytesWithin(this.settings.relaySf, limitUs, this.settings.bandwidthHz);
  }

  /** The mean time between a sensor's chances to send. */
  get cycleUs(): number {
    return this.owned?.cycleUs ?? this.slotUs;
  }

  /** The first slot from `slot` on in which the sensor may send. Without owned slots, that is any. */
  nextOwnedSlot(sensor: number, slot: number): number {
    return this.owned?.nextOfSensor(sensor, slot) ?? slot;
  }

  /** Without owned slots: the slot of each cycle in which a relay's turn begins. A pair's turns are half a cycle apart. */
  turnPhase(relay: number): number {
    const { protocol, receiveWindow } = this.settings;
    if (protocol !== "cooperative") return relay * this.turnSlots;
    return (relay >> 1) + (relay % 2) * receiveWindow;
  }

  /** The first slot from `slot` on in which the relay's turn begins. */
  nextTurn(relay: number, slot: number): number {
    return (
      this.owned?.nextOfRelay(relay, slot) ?? slot + modulo(this.turnPhase(relay) - slot, this.cycleSlots)
    );
  }

  /** The relay whose turn begins in the slot that holds this time, if any. */
  relayAt(timeUs: number): number | undefined {
    const slot = Math.floor(timeUs / this.slotUs);
    for (let relay = 0; relay < this.settings.relayCount; relay++)
      if (this.nextTurn(relay, slot) === slot) return relay;
    return undefined;
  }

  /** The first slot whose frame would start at or after this time. */
  firstSlotFrom(timeUs: number): number {
    return Math.ceil((timeUs - this.frameOffsetUs) / this.slotUs);
  }

  frameStartUs(slot: number): number {
    return slot * this.slotUs + this.frameOffsetUs;
  }

  /** When the beacon at this position next starts, at or after this time. */
  nextBeaconUs(position: number, timeUs: number): number {
    const offsetUs = position * this.beaconSpacingUs;
    return Math.ceil((timeUs - offsetUs) / this.roundPeriodUs) * this.roundPeriodUs + offsetUs;
  }

  /**
   * In owned slots: when a health report may next start, at or after this time. The rounds go by turns to
   * each sensor slot and then each relay. With no `owner`, it is the next round, whoever's that is.
   */
  nextReportUs(timeUs: number, owner?: { readonly role: NodeRole; readonly id: number }): number {
    const { sensorSlots, relayCount } = this.schedule;
    const offsetUs = this.#reportOffsetUs + this.frameOffsetUs;
    const round = Math.ceil((timeUs - offsetUs) / this.roundPeriodUs);
    const turn = !owner ? round : owner.role === "sensor" ? owner.id % sensorSlots : sensorSlots + owner.id;
    return (round + modulo(turn - round, sensorSlots + relayCount)) * this.roundPeriodUs + offsetUs;
  }

  /** Whether this stretch of time touches a beacon round, during which nothing else is sent. */
  touchesRound(startUs: number, durationUs: number): boolean {
    const { guardUs, turnaroundUs } = this.settings;
    const marginUs = guardUs + turnaroundUs;
    return modulo(startUs + durationUs + marginUs, this.roundPeriodUs) < this.roundUs + durationUs + marginUs;
  }

  #lawfulBytes(frequencyHz: number, spreadingFactor: number): number {
    const { region, bandwidthHz } = this.settings;
    return bytesWithin(spreadingFactor, new AirtimeBudget(region, frequencyHz).longestFrameUs, bandwidthHz);
  }

  #ownSlots(marginUs: number): OwnedSlots {
    const { slotUs, roundUs, turnSlots } = this;
    const { protocol, receiveWindow, sensorSlots } = this.settings;
    const relayCount = protocol === "none" ? 0 : this.settings.relayCount;
    let groupSlots = protocol === "none" || protocol === "immediate" ? 1 : receiveWindow;
    if (protocol === "sliding") {
      const fairSlots = SENSOR_SLOTS_PER_RELAY_SLOT * relayCount * turnSlots;
      const blockSlots = Math.floor(this.relayFrameUs(this.maxSlidingBytes) / SLIDING_DUTY / slotUs);
      groupSlots = Math.min(sensorSlots, Math.max(blockSlots - relayCount * turnSlots, fairSlots));
    }
    const periodUs = this.roundPeriodUs;
    return new OwnedSlots({
      slotUs,
      periodUs,
      roundUs,
      marginUs,
      sensorSlots,
      groupSlots,
      turnSlots,
      relayCount,
    });
  }
}
