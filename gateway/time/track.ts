import { modulo } from "../../shared/slot-plan.js";

export const TMST_WRAP_US = 2 ** 32;
/** A report is on time if its counter agrees with the host's clock this well. */
export const SLACK_US = 2_000_000;
/** How fast a concentrator's counter and the host's clock may drift apart. */
export const DRIFT = 200e-6;

/** One concentrator's counter, tied to network time and to the host's steady clock at one reception. */
export interface Track {
  readonly forwarder: string;
  tmst: number;
  timeUs: number;
  arrivedUs: number;
  /** The network time at which it began. The older of two tracks is the one that the other follows. */
  readonly sinceUs: number;
  /** Tracks of one epoch agree on network time. */
  epoch: number;
  /** When it last matched an older track on a frame that both heard. */
  alignedUs?: number;
  /** Steady times: its first report, and its latest that was on time. */
  readonly bornUs: number;
  heardUs: number;
  /** The address of its latest report. A forwarder that restarts gets another port. */
  source?: string;
  /** It has run at the host's pace, so it is neither a backlog nor a recording played fast. */
  hasKeptPace?: boolean;
  /** Until it has, its reports may be an older track's, held back this long. */
  doubtUs: number;
  /** Its counter is low enough for its forwarder to have just restarted. */
  readonly isRestart?: boolean;
  /** Frames that another counter under the same id reported too. One may be a stray, but two are a second machine. */
  twinFrames?: number;
  /** How far its latest report was ahead of the host's clock, if that was too far to be on time. */
  leapUs?: number;
  /** Every report since this steady time has been late by this much. */
  lag?: { readonly lateUs: number; readonly sinceUs: number };
}

/** What a concentrator's counter will show at this network time. */
export function tmstAt(track: Readonly<Track>, timeUs: number): number {
  return modulo(track.tmst + Math.round(timeUs - track.timeUs), TMST_WRAP_US);
}

/** How far one counter value is past another, within half a wrap either way. */
export function tmstApartUs(tmst: number, earlierTmst: number): number {
  return modulo(tmst - earlierTmst + TMST_WRAP_US / 2, TMST_WRAP_US) - TMST_WRAP_US / 2;
}

export function elapsedUs(track: Readonly<Track>, hostUs: number): number {
  return Math.max(0, hostUs - track.arrivedUs);
}

/** How long ago the track's counter showed this value. Negative if it should not have got there yet. */
export function latenessUs(track: Readonly<Track>, tmst: number, hostUs: number): number {
  return tmstApartUs(track.tmst + elapsedUs(track, hostUs), tmst);
}

export function isOnTime(track: Readonly<Track>, lateUs: number, hostUs: number): boolean {
  return Math.abs(lateUs) <= SLACK_US + elapsedUs(track, hostUs) * DRIFT;
}

/** Whether a track may be no more than another's held uplinks, and so must not time a beacon. */
export function isDoubtful(track: Readonly<Track>): boolean {
  return track.doubtUs > 0 && !track.isRestart;
}

/** Whether all that shows of a track is one copy of another's frame. */
export function isStray(track: Readonly<Track>): boolean {
  return track.twinFrames === 1 && track.alignedUs !== undefined && !track.hasKeptPace;
}

/** Whether two tracks of one id have run side by side. */
export function areTwins(a: Readonly<Track>, b: Readonly<Track>): boolean {
  if (Math.min(a.twinFrames ?? 0, b.twinFrames ?? 0) >= 2) return true;
  return a.hasKeptPace === true && b.hasKeptPace === true && a.heardUs > b.bornUs && b.heardUs > a.bornUs;
}

/** Whether a track began after another of its id was last heard, or was heard again after a seeming restart. */
export function hasOutlived(track: Readonly<Track>, other: Readonly<Track>): boolean {
  if (track.sinceUs <= other.sinceUs) return other.doubtUs > 0 && track.heardUs > other.heardUs;
  return track.bornUs >= other.heardUs && !areTwins(track, other);
}
