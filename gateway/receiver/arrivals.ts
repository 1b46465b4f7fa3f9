import type { Beacon } from "../../shared/frames/beacon.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Reception } from "../forwarder/reception.js";
import { freshFix, hostUsOf, POLLING_US, type Fix } from "../time/fix.js";
import type { Sighting, Timeline } from "../time/timeline.js";
import { SLACK_US, type Track } from "../time/track.js";
import { RecentFrames, type FirstReport } from "./recent-frames.js";

/** One concentrator's demodulators time a frame the same, to well within this. */
const SAME_COUNTER_US = 1000;
/** A node that keeps time through an outage is never this far out, so it is the gateway that has fallen behind. */
const MIN_CATCH_UP_US = 1_000_000;
/** Every node holds the beacon key, so a stolen one must not be able to use up the rounds. */
const MAX_CATCH_UP_US = 400 * 86_400e6;

/** Places receptions in network time, and knows a frame that is reported again. */
export class Arrivals {
  readonly #timeline: Timeline;
  readonly #source: { readonly plan: SlotPlan };
  readonly #recent = new RecentFrames();
  #hasCaughtUp = false;

  constructor(timeline: Timeline, source: { readonly plan: SlotPlan }) {
    this.#timeline = timeline;
    this.#source = source;
  }

  /** For how long a name surely means one message. */
  get nameLifeUs(): number {
    const { framing, settings, horizonUs } = this.#source.plan;
    return (framing.seqCount / 4) * settings.intervalS * 1e6 - horizonUs;
  }

  /** Believes a reception that has passed every check. */
  accept(reception: Reception, fix: Fix): void {
    const track = this.#timeline.accept(reception, fix);
    this.#recent.add({ reception, fix, timeUs: fix.timeUs, tmst: reception.tmst, track });
  }

  /**
   * Whether this very transmission was reported before: on another channel, in a repeated datagram or by
   * another concentrator. Two relays may send the same bare frame, so only one with one sender ties counters.
   */
  isCopy(reception: Reception, fix: Fix, hasOneSender: boolean): boolean {
    const first = this.#recent.find(reception);
    if (!first) return false;
    const { plan } = this.#source;
    const apartUs = Math.abs(fix.timeUs - first.timeUs);
    if (apartUs <= SAME_COUNTER_US && fix.track === first.track) return true;
    const isSameId = reception.forwarder === first.reception.forwarder;
    if (isSameId && reception.tmst !== undefined && reception.tmst === first.reception.tmst) return true;
    if (hasOneSender && this.#isSecondWitness(reception, fix, first)) {
      this.#tie(reception, fix, first);
      return true;
    }
    return apartUs < plan.sensorAirtimeUs / 2;
  }

  /**
   * Nodes refuse rounds that go backwards. After a power cut of unknown length, a relay's beacon may be all
   * that tells how far network time has got.
   */
  catchUp(reception: Reception, beacon: Beacon): void {
    const { plan } = this.#source;
    // In owned slots, a relay on its own time carries on from the network's. A cooperative pair's is its own.
    if (this.#hasCaughtUp || !plan.framing.secure || (beacon.forPair && !plan.isScheduled)) return;
    const fix = this.#timeline.locate(reception);
    const startUs = beacon.roundS * 1e6 + beacon.position * plan.beaconSpacingUs;
    const endUs = startUs + plan.sensorFrameUs(reception.bytes.length);
    const nowUs = this.#timeline.estimateUs(hostUsOf(reception));
    if (endUs - Math.max(fix.timeUs, nowUs) < MIN_CATCH_UP_US) return;
    if (endUs - Math.max(reception.arrivedUs, nowUs) > MAX_CATCH_UP_US) return;
    if (!this.#timeline.accept(reception, fix)) return;
    this.#timeline.advance(endUs - fix.timeUs);
    this.#hasCaughtUp = true;
  }

  #tie(reception: Reception, fix: Fix, first: FirstReport): void {
    const sightingOf = (report: Reception, itsFix: Fix): Partial<Sighting> => ({
      track: this.#timeline.accept(report, itsFix),
      tmst: report.tmst,
      timeUs: itsFix.timeUs,
    });
    // If both were placed on one track, it stays with the address that has it, and the other starts its own.
    const isOneTrack = fix.track === first.track && reception.forwarder === first.reception.forwarder;
    const isOwner = reception.source === fix.track?.source && reception.source !== first.reception.source;
    if (isOneTrack && isOwner)
      Object.assign(first, sightingOf(first.reception, this.#freshFix(first.reception)));
    const second = sightingOf(
      reception,
      fix.track && (!isOneTrack || isOwner) ? fix : this.#freshFix(reception),
    );
    if (!second.track || !first.track || second.track === first.track) return;
    Object.assign(
      first,
      this.#timeline.align(first as Sighting, second as Sighting, hostUsOf(first.reception)),
    );
  }

  #freshFix(reception: Reception): Fix {
    return freshFix(reception, this.#timeline.estimateUs(hostUsOf(reception)));
  }

  #isSecondWitness(reception: Reception, fix: Fix, first: FirstReport): boolean {
    const { horizonUs } = this.#source.plan;
    const apartUs = Math.abs(fix.timeUs - first.timeUs);
    if (reception.forwarder !== first.reception.forwarder) {
      // A counter that is not yet tied gives no hint of how long its forwarder held the report.
      const isTied =
        fix.track?.hasKeptPace || fix.track?.alignedUs !== undefined || fix.track === first.track;
      const mayBeHeld = !isTied && reception.steadyUs !== undefined && fix.lateUs > -SLACK_US;
      return apartUs <= (mayBeHeld ? Math.max(horizonUs, this.nameLifeUs) : horizonUs);
    }
    if (fix.track && fix.track !== first.track) return apartUs <= horizonUs;
    const cameTogether = hostUsOf(reception) - hostUsOf(first.reception) <= SLACK_US;
    return cameTogether && first.track !== undefined && isOtherCounter(reception, fix, first, first.track);
  }
}

/** Whether two reports that came together under one id are from two machines. */
function isOtherCounter(reception: Reception, fix: Fix, first: FirstReport, track: Track): boolean {
  if (reception.source === undefined || reception.tmst === undefined) return false;
  if (!fix.track) return true;
  const apartUs = Math.abs(fix.lateUs - Math.max(0, first.fix.lateUs));
  if (reception.source !== first.reception.source) return apartUs > POLLING_US / 2;
  // One address may also be a proxy for both, or a recording that is played fast.
  const isFastRecording = !track.hasKeptPace && (fix.lateUs < 0 || reception.tmst > track.tmst);
  return apartUs > SLACK_US && !(isFastRecording && first.fix.lateUs <= SLACK_US);
}
