import { chooseFix, freshFix, hostUsOf, POLLING_US, REORDER_US, type Fix, type Report } from "./fix.js";
import {
  areTwins,
  DRIFT,
  elapsedUs,
  hasOutlived,
  isDoubtful,
  isOnTime,
  isStray,
  SLACK_US,
  tmstApartUs,
  tmstAt,
  type Track,
} from "./track.js";

export { tmstAt, type Track } from "./track.js";

const MAX_FORWARDERS = 64;
const MAX_TRACKS_EACH = 4;
/** A counter has kept pace once it has matched the host's clock to a tenth, over at least this long. */
const PACE_US = 1_000_000;
/** A track that has been silent this long no longer vouches for the time. */
const WITNESS_US = 3_600_000_000;

/** A frame as one track reported it. */
export interface Sighting {
  readonly track: Track;
  readonly tmst: number;
  /** Its network time when it was placed. The track may have moved since. */
  readonly timeUs: number;
}

/**
 * Network time: one line that never wraps, made from every concentrator's 32-bit counter. It starts at the
 * host's time and then follows the counters. The host's steady clock tells how many wraps a silence held,
 * how long a restart took and how late a report is.
 */
export class Timeline {
  readonly #tracks = new Map<string, Track[]>();
  #latest: Track | undefined;
  #newest: Track | undefined;
  #lastEpoch: number | undefined;

  /** Give it the tracks that it had before a restart, and it carries on as if there had been none. */
  constructor(tracks: readonly Track[] = []) {
    for (const stored of tracks.toSorted((a, b) => a.sinceUs - b.sinceUs)) {
      // Release 1 stored fewer keys, and a forwarder may have changed its port since.
      const { bornUs = stored.arrivedUs, heardUs = stored.arrivedUs } = stored as Partial<Track>;
      this.#add({ ...stored, bornUs, heardUs, doubtUs: 0, source: undefined, lag: undefined });
    }
  }

  /** The counters that are running, as far as is known, oldest first. */
  get tracks(): readonly Readonly<Track>[] {
    const running = [...this.#tracks.values()].flatMap((tracks) => {
      const sure = tracks.filter((track) => !isDoubtful(track) && !isStray(track));
      return sure.filter((track) => !sure.some((other) => hasOutlived(other, track)));
    });
    return running.sort((a, b) => a.sinceUs - b.sinceUs);
  }

  /** Whether two counters have run side by side under one forwarder's id since this steady time. */
  hasTwins(forwarder: string, sinceUs: number): boolean {
    const heard = (this.#tracks.get(forwarder) ?? []).filter((track) => track.heardUs >= sinceUs);
    return heard.some((track) => heard.some((other) => other !== track && areTwins(track, other)));
  }

  /** Network time as the host's steady clock suggests it. */
  estimateUs(hostUs: number): number {
    return this.#latest ? this.#latest.timeUs + elapsedUs(this.#latest, hostUs) : hostUs;
  }

  /** Where a report belongs, without believing it yet. */
  locate(report: Report): Fix {
    const hostUs = hostUsOf(report);
    const nowUs = this.estimateUs(hostUs);
    if (report.tmst === undefined) return freshFix(report, nowUs);
    const fix = chooseFix(this.#tracks.get(report.forwarder) ?? [], report, report.tmst, nowUs);
    const { track, lateUs } = fix;
    if (!track || fix.undoesLeap) return fix;
    if (track.doubtUs > 0 && keepsPace(track, fix, hostUs)) return { ...fix, doubtUs: 0 };
    const reachedUs = report.steadyUs === undefined ? (this.#latest?.timeUs ?? 0) : nowUs;
    const isBehind = fix.timeUs + Math.max(0, lateUs) < reachedUs - REORDER_US;
    // A counter that runs ahead was tied on a late report. That must not move the time that others keep.
    const toleranceUs = track.alignedUs === undefined ? POLLING_US : SLACK_US;
    const wasTiedLate =
      !track.hasKeptPace &&
      lateUs < 0 &&
      (isDoubtful(track) || (lateUs < -toleranceUs && this.#isVouchedFor(hostUs)));
    if (!isBehind && !wasTiedLate) return fix;
    const doubtUs = isBehind ? 0 : Math.max(0, track.doubtUs + lateUs);
    return { ...freshFix(report, nowUs, doubtUs), isRestart: track.isRestart, replaces: track };
  }

  /** Believes a report. Returns its track, unless it had no counter. */
  accept(report: Report, fix: Fix): Track | undefined {
    const { tmst, source, steadyUs } = report;
    if (tmst === undefined || fix.isAside) return undefined;
    const { track, timeUs, lateUs, undoesLeap } = fix;
    const hostUs = hostUsOf(report);
    if (!track) return this.#start(report, tmst, fix);
    track.leapUs = lateUs < 0 && !isOnTime(track, lateUs, hostUs) ? -lateUs : undefined;
    if (undoesLeap) return Object.assign(track, { tmst, timeUs, arrivedUs: hostUs, heardUs: hostUs });
    if (keepsPace(track, fix, hostUs)) [track.hasKeptPace, track.doubtUs] = [true, 0];
    if (lateUs <= 0 || isOnTime(track, lateUs, hostUs)) {
      track.heardUs = hostUs;
      if (track.source === undefined || lateUs <= POLLING_US) track.source = source ?? track.source;
      track.lag = undefined;
      this.#dropRefuted(track);
    } else if (!track.lag || Math.abs(track.lag.lateUs - lateUs) > SLACK_US) {
      track.lag = { lateUs, sinceUs: hostUs };
    }
    // The quickest report is the best tie to the host's clock, until drift outweighs the difference.
    if (timeUs >= track.timeUs && (lateUs <= elapsedUs(track, hostUs) * DRIFT || steadyUs === undefined)) {
      track.tmst = tmst;
      track.timeUs = timeUs;
      track.arrivedUs = hostUs;
      if (timeUs >= (this.#latest?.timeUs ?? 0)) this.#latest = track;
    }
    return track;
  }

  /** Believes a reception at once, and returns its network time. */
  place(forwarder: string, tmst: number | undefined, arrivedUs: number): number {
    const report = { forwarder, tmst, arrivedUs };
    const fix = this.locate(report);
    this.accept(report, fix);
    return fix.timeUs;
  }

  /**
   * Two tracks reported one transmission, the earlier of them by the steady time `hostUs`. The younger track
   * moves to agree. Returns the older's sighting.
   */
  align(first: Sighting, second: Sighting, hostUs: number): Sighting {
    const [leader, follower] = first.track.sinceUs < second.track.sinceUs ? [first, second] : [second, first];
    const agreedUs = currentTimeUs(leader);
    const { track } = follower;
    track.timeUs += agreedUs - currentTimeUs(follower);
    // The frame had ended by then, which may show that a track was tied on a late report.
    for (const tied of [track, leader.track]) {
      const sinceTieUs = agreedUs - tied.timeUs;
      tied.arrivedUs = Math.min(
        tied.arrivedUs,
        Math.round(hostUs - sinceTieUs + Math.abs(sinceTieUs) * DRIFT),
      );
    }
    track.epoch = leader.track.epoch;
    track.alignedUs = agreedUs;
    track.doubtUs = leader.track.doubtUs;
    track.lag = undefined;
    if (track.forwarder === leader.track.forwarder)
      for (const twin of [track, leader.track]) twin.twinFrames = (twin.twinFrames ?? 0) + 1;
    return leader;
  }

  /** Moves network time forward, under a new epoch. */
  advance(byUs: number): void {
    const epochs = new Map<number, number>();
    for (const track of [...this.#tracks.values()].flat()) {
      if (!epochs.has(track.epoch)) epochs.set(track.epoch, this.#nextEpoch(track.timeUs));
      track.epoch = epochs.get(track.epoch) as number;
      track.timeUs += byUs;
    }
  }

  /** One address is one counter. What seemed another behind it, while this one ran on, was held uplinks. */
  #dropRefuted(track: Track): void {
    const tracks = this.#tracks.get(track.forwarder) as Track[];
    if (tracks.length === 1 || track.source === undefined) return;
    const isRefuted = (other: Track): boolean =>
      other.doubtUs > 0 && other.source === track.source && other.sinceUs > track.sinceUs;
    this.#tracks.set(
      track.forwarder,
      tracks.filter((other) => !isRefuted(other)),
    );
  }

  #isVouchedFor(hostUs: number): boolean {
    const vouches = (track: Track): boolean =>
      track.hasKeptPace === true && hostUs - track.heardUs < WITNESS_US;
    // Finding the running ones is slow, and a recording asks at every frame.
    return [...this.#tracks.values()].some((tracks) => tracks.some(vouches)) && this.tracks.some(vouches);
  }

  #start(report: Report, tmst: number, { timeUs, lateUs, doubtUs, isRestart, replaces }: Fix): Track {
    const { forwarder, source } = report;
    const hostUs = hostUsOf(report);
    const track = {
      forwarder,
      tmst,
      timeUs,
      arrivedUs: hostUs - lateUs,
      sinceUs: Math.max(timeUs, (this.#newest?.sinceUs ?? 0) + 1),
      epoch: this.#nextEpoch(timeUs),
      bornUs: hostUs,
      heardUs: hostUs,
      source,
      doubtUs,
      isRestart,
    };
    this.#add(track, replaces);
    return track;
  }

  #nextEpoch(timeUs: number): number {
    return (this.#lastEpoch = ((this.#lastEpoch ?? Math.floor(timeUs / 1e6)) + 1) % 256);
  }

  #add(track: Track, replaces?: Track): void {
    const others = (this.#tracks.get(track.forwarder) ?? []).filter((other) => other !== replaces);
    this.#tracks.set(track.forwarder, [...others.sort(byWorth).slice(0, MAX_TRACKS_EACH - 1), track]);
    this.#newest = track;
    this.#lastEpoch = track.epoch;
    if (track.timeUs >= (this.#latest?.timeUs ?? -Infinity)) this.#latest = track;
    if (this.#tracks.size <= MAX_FORWARDERS) return;
    const bests = [...this.#tracks.values()].map((tracks) => tracks.toSorted(byWorth)[0]);
    const least = bests.filter((best) => best !== track).sort(byWorth)[MAX_FORWARDERS - 1];
    this.#tracks.delete(least.forwarder);
  }
}

function currentTimeUs({ track, tmst, timeUs }: Sighting): number {
  return timeUs + tmstApartUs(tmst, tmstAt(track, timeUs));
}

function keepsPace(track: Track, { lateUs }: Fix, hostUs: number): boolean {
  const sinceUs = elapsedUs(track, hostUs);
  return sinceUs >= PACE_US && Math.abs(lateUs) <= sinceUs / 10 && isOnTime(track, lateUs, hostUs);
}

/** Best first. */
function byWorth(a: Track, b: Track): number {
  return Number(isDoubtful(a)) - Number(isDoubtful(b)) || b.heardUs - a.heardUs;
}
