import { AirtimeBudget } from "./airtime-budget.js";
import { airtimeUs, bytesWithin } from "./airtime.js";
import { SPAN_DELAYS } from "./codes/sliding-size.js";
import { beaconBytes } from "./frames/beacon.js";
import { Framing } from "./frames/framing.js";
import type { NetworkSettings } from "./settings.js";

/** Time for a relay to check one beacon and prepare its own. */
const BEACON_GAP_US = 60_000;
/** A cooperative pair keeps in step at this period when the gateway sends no beacons. */
const PAIR_PERIOD_S = 60;
/** A sliding relay may start in any of the first slots of its turn, so that it can pick an idle one. */
export const TURN_START_SLOTS = 3;
/** How far out of order receptions may reach the decoder, unless names wrap too soon for that. */
const MAX_HORIZON_US = 20_000_000;
/** The gateway takes a message for a replay once it has accepted 256 later ones, so a span stays well short of that. */
const MAX_SPAN_INTERVALS = 128;

export function modulo(value: number, modulus: number): number {
  return value - Math.floor(value / modulus) * modulus;
}

/** Who may send when. All times are network time, on which slot 0 and the first beacon round start at 0. */
export class SlotPlan {
  readonly settings: NetworkSettings;
  readonly framing: Framing;
  readonly sensorAirtimeUs: number;
  readonly slotUs: number;
  /** A frame starts this far into its slot, which leaves half the guard on either side. */
  readonly frameOffsetUs: number;
  readonly roundPeriodUs: number;
  readonly beaconAirtimeUs: number;
  readonly beaconSpacingUs: number;
  readonly roundUs: number;
  readonly maxSlidingBytes: number;
  /** Each relay owns one turn in every cycle. */
  readonly turnSlots: number;
  readonly cycleSlots: number;
  /** How long before a paper protocol's frame its messages may have been sent. */
  readonly holdUs: number;
  /** The oldest that a message in a sliding span may be. */
  readonly spanUs: number;
  /** Two mentions of a name are the same message if their times are this close. */
  readonly horizonUs: number;

  constructor(settings: NetworkSettings) {
    const { protocol, relayCount, receiveWindow } = settings;
    this.settings = settings;
    this.framing = new Framing(settings);
    this.sensorAirtimeUs = airtimeUs(settings.sensorSf, this.framing.sensorFrameBytes);
    this.slotUs = this.sensorAirtimeUs + settings.guardUs + settings.turnaroundUs;
    this.frameOffsetUs = settings.guardUs / 2;

    this.roundPeriodUs = (settings.beaconPeriodS || PAIR_PERIOD_S) * 1_000_000;
    this.beaconAirtimeUs = airtimeUs(settings.sensorSf, beaconBytes(this.framing, relayCount));
    this.beaconSpacingUs = this.beaconAirtimeUs + BEACON_GAP_US;
    this.roundUs = (settings.gatewayCount + relayCount) * this.beaconSpacingUs;

    const { longestFrameUs } = new AirtimeBudget(settings.region, settings.relayFrequencyHz);
    this.maxSlidingBytes = bytesWithin(settings.relaySf, longestFrameUs);
    const slidingUs =
      airtimeUs(settings.relaySf, this.maxSlidingBytes) + settings.guardUs + settings.turnaroundUs;
    this.turnSlots = protocol === "sliding" ? Math.ceil(slidingUs / this.slotUs) + TURN_START_SLOTS : 1;
    if (protocol === "cooperative") this.cycleSlots = 2 * receiveWindow;
    else if (protocol === "single" || protocol === "uncoded") this.cycleSlots = receiveWindow + 1;
    else this.cycleSlots = Math.max(1, relayCount) * this.turnSlots;

    // A name cannot come round again sooner than this: a sensor would have to send without a pause,
    // or to beat its mean rate fourfold for a whole wrap.
    const { seqCount } = this.framing;
    const nameLifeUs = Math.max(seqCount * this.sensorAirtimeUs, (seqCount / 4) * settings.intervalS * 1e6);
    const cycleUs = (protocol === "sliding" ? 1 : this.cycleSlots) * this.slotUs;
    // Turns that fall in a beacon round are skipped. The paper's world, with no guard, has no rounds.
    const hasRounds = settings.beaconPeriodS > 0 || (protocol === "cooperative" && settings.guardUs > 0);
    this.holdUs = hasRounds ? 2 * cycleUs + this.roundUs : cycleUs;
    this.horizonUs = Math.min(MAX_HORIZON_US, nameLifeUs - 2 * this.holdUs);
    this.spanUs = Math.min(
      SPAN_DELAYS * settings.maxDelayS * 1e6,
      MAX_SPAN_INTERVALS * settings.intervalS * 1e6,
      nameLifeUs - this.horizonUs,
    );
  }

  /** The slot of each cycle in which a relay's turn begins. A pair's turns are half a cycle apart. */
  turnPhase(relay: number): number {
    const { protocol, receiveWindow } = this.settings;
    if (protocol !== "cooperative") return relay * this.turnSlots;
    return (relay >> 1) + (relay % 2) * receiveWindow;
  }

  /** The first slot from `slot` on in which the relay's turn begins. */
  nextTurn(relay: number, slot: number): number {
    return slot + modulo(this.turnPhase(relay) - slot, this.cycleSlots);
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

  /** Whether this stretch of time touches a beacon round, during which nothing else is sent. */
  touchesRound(startUs: number, durationUs: number): boolean {
    const { guardUs, turnaroundUs } = this.settings;
    const marginUs = guardUs + turnaroundUs;
    return modulo(startUs + durationUs + marginUs, this.roundPeriodUs) < this.roundUs + durationUs + marginUs;
  }
}
