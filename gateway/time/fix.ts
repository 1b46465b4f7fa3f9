import type { Reception } from "../forwarder/reception.js";
import {
  DRIFT,
  elapsedUs,
  isDoubtful,
  isOnTime,
  latenessUs,
  SLACK_US,
  TMST_WRAP_US,
  tmstApartUs,
  type Track,
} from "./track.js";

/** A counter that is out by less than this has not jumped: its datagram was slow, or is played fast. */
export const REORDER_US = 30_000_000;
/** A counter that stays behind by the same amount for this long is not late. It has been set back. */
const MAX_LAG_US = 300_000_000;

/** The forwarder reads its concentrator every 10 ms, so a report this late is as prompt as any. */
export const POLLING_US = 20_000;

/** What places a reception in time. */
export type Report = Pick<Reception, "forwarder" | "tmst" | "arrivedUs" | "steadyUs" | "source" | "heldUs">;

/** Where a report belongs in network time. Making one changes nothing. */
export interface Fix {
  /** Network time at the frame's end. */
  readonly timeUs: number;
  /** How long before its arrival that was, and how far that figure may be out. */
  readonly lateUs: number;
  readonly errorUs: number;
  /** One report cannot tell a new counter from an uplink that was held back. If it was, it is this much older. */
  readonly doubtUs: number;
  /** The counter that it continues. Without one, it starts a track. */
  readonly track?: Track;
  readonly isRestart?: boolean;
  /** A track whose tie has proved wrong. */
  readonly replaces?: Track;
  /** It neither continues a track nor starts one. */
  readonly isAside?: boolean;
  /** It is back where the counter stood before its last report leapt ahead, so that one was a stray. */
  readonly undoesLeap?: boolean;
}

export function hostUsOf(report: Report): number {
  return report.steadyUs ?? report.arrivedUs;
}

/** The report as a continuation of this track. */
export function fixOn(track: Track, tmst: number, hostUs: number): Fix {
  const [sinceUs, lateUs] = [elapsedUs(track, hostUs), latenessUs(track, tmst, hostUs)];
  const timeUs = track.timeUs + sinceUs - lateUs;
  return { timeUs, lateUs, errorUs: sinceUs * DRIFT, doubtUs: track.doubtUs, track };
}

/** The report as the first of a new counter. */
export function freshFix(report: Report, nowUs: number, doubtUs = 0): Fix {
  const lateUs = report.heldUs ?? 0;
  return { timeUs: nowUs - lateUs, lateUs, errorUs: 0, doubtUs };
}

/** The other reading of a report in doubt. It says nothing of any counter. */
export function fixOfHeld({ timeUs, lateUs, errorUs, doubtUs }: Fix): Fix {
  return { timeUs: timeUs - doubtUs, lateUs: lateUs + doubtUs, errorUs, doubtUs: 0, isAside: true };
}

/**
 * When a message's frame began, by the wall clock as it stood when this report arrived. A message that the
 * report only completed comes with the network times between which its frame ended.
 */
export function sentAtOf(
  report: Report,
  fix: Fix,
  ended: { earliestUs: number; latestUs: number } = { earliestUs: fix.timeUs, latestUs: fix.timeUs },
  airtimeUs: number,
): { timeMs: number; errorMs: number } {
  const isLate = fix.lateUs > POLLING_US && (report.steadyUs !== undefined || fix.lateUs > SLACK_US);
  const { earliestUs, latestUs } = ended;
  const ageUs = (isLate ? fix.lateUs : 0) + fix.timeUs - (earliestUs + latestUs) / 2 + airtimeUs;
  const fixErrorUs = isLate ? POLLING_US + fix.errorUs : fix.undoesLeap ? fix.errorUs : 0;
  // A report in doubt is either fresh or that old, and never in between. Fresh is the likelier.
  const doubtUs = fix.doubtUs > 0 ? fix.doubtUs + POLLING_US : 0;
  const errorUs = (latestUs - earliestUs) / 2 + fixErrorUs + doubtUs;
  return { timeMs: Math.round((report.arrivedUs - ageUs) / 1000), errorMs: Math.ceil(errorUs / 1000) };
}

/**
 * Decides which counter a report is from, among those seen under its forwarder's id: there are several
 * after a restart, and when two machines share an id. `nowUs` is network time by the host's clock.
 */
export function chooseFix(tracks: readonly Track[], report: Report, tmst: number, nowUs: number): Fix {
  const onTime = fixOnTime(tracks, report, tmst);
  if (onTime) return onTime;
  const latestFirst = tracks.toSorted((a, b) => b.heardUs - a.heardUs || b.sinceUs - a.sinceUs);
  const track =
    latestFirst.find(({ source }) => source !== undefined && source === report.source) ??
    latestFirst.find((other) => !isDoubtful(other));
  return track ? explain(track, report, tmst, nowUs) : freshFix(report, nowUs);
}

/** The report on the track that fits it best, if any expects its counter about now. */
function fixOnTime(tracks: readonly Track[], report: Report, tmst: number): Fix | undefined {
  const { source } = report;
  const hostUs = hostUsOf(report);
  // An address keeps to its counter, however well a held uplink happens to fit a twin's.
  const hasOwn =
    source !== undefined && tracks.some((track) => track.source === source && track.doubtUs === 0);
  let best: Fix | undefined;
  let bestCostUs = Infinity;
  for (const track of tracks) {
    const isOwn = track.source === source;
    const fix = fixOn(track, tmst, hostUs);
    if ((hasOwn && !isOwn) || !isOnTime(track, fix.lateUs, hostUs)) continue;
    // A sure track comes first, then the address's own, and then the nearest.
    const costUs = (2 * Number(isDoubtful(track)) + Number(!isOwn)) * TMST_WRAP_US + Math.abs(fix.lateUs);
    if (costUs >= bestCostUs) continue;
    bestCostUs = costUs;
    // From another address, what looks like a short delay may be a counter that started at nearly the same time.
    best = isOwn ? fix : { ...fix, errorUs: fix.errorUs + Math.max(0, fix.lateUs) };
  }
  return best;
}

/** A report whose counter is not where the likeliest track expects it. */
function explain(track: Track, report: Report, tmst: number, nowUs: number): Fix {
  const hostUs = hostUsOf(report);
  const followed = fixOn(track, tmst, hostUs);
  const { lateUs } = followed;
  const stepUs = tmstApartUs(tmst, track.tmst);
  const isSameSource = track.source !== undefined && track.source === report.source;
  const isOtherSource = track.source !== undefined && report.source !== undefined && !isSameSource;
  const silenceUs = Math.max(0, hostUs - track.heardUs);
  const unexplainedUs = lateUs - (report.heldUs ?? 0);
  if (lateUs > 0 && Math.abs(unexplainedUs) <= SLACK_US) return followed;
  // It may still be this one that was held, so its error covers both.
  if (isSameSource && track.leapUs !== undefined && Math.abs(lateUs - track.leapUs) <= SLACK_US)
    return { ...followed, lateUs: 0, errorUs: lateUs + POLLING_US, undoesLeap: true };

  const isNear = Math.abs(lateUs) <= REORDER_US;
  const isRestart = isNear
    ? tmst <= silenceUs && (stepUs < 0 || isOtherSource)
    : tmst <= silenceUs + (tmst < track.tmst ? REORDER_US : 0) && !isHop(track, tmst, silenceUs);
  // A capture of release 1 has only the wall clock, which may have stepped. There the counter is the better witness.
  if (report.steadyUs === undefined && (isRestart || stepUs >= 0))
    return isRestart
      ? { ...freshFix(report, nowUs), isRestart }
      : { ...followed, timeUs: track.timeUs + stepUs, lateUs: 0 };
  const doubted = { ...freshFix(report, nowUs, Math.max(0, unexplainedUs)), isRestart };
  if (isRestart) return doubted;
  // A counter that keeps pace does not leap. The report is wrong, or was held for over half a wrap.
  if (lateUs < -REORDER_US && isSameSource && track.hasKeptPace)
    return freshFix(report, nowUs, TMST_WRAP_US + unexplainedUs);
  if (lateUs < 0) return isOtherSource && (track.hasKeptPace || !isNear) ? doubted : followed;

  // A counter that never kept the host's pace and now leaps is a recording, played fast.
  if (!track.hasKeptPace && !isOtherSource && tmst > track.tmst && lateUs > MAX_LAG_US)
    return { ...followed, timeUs: followed.timeUs + TMST_WRAP_US, lateUs: lateUs - TMST_WRAP_US };
  const { lag } = track;
  if (lag && Math.abs(lag.lateUs - lateUs) <= SLACK_US && hostUs - lag.sinceUs > MAX_LAG_US)
    return freshFix(report, nowUs);
  return isSameSource || (isNear && !isOtherSource) ? followed : doubted;
}

/** A short step across the wrap leaves a low counter too. After a long silence that is a coincidence. */
function isHop(track: Track, tmst: number, silenceUs: number): boolean {
  const stepUs = tmstApartUs(tmst, track.tmst);
  return tmst < track.tmst && stepUs >= 0 && stepUs < REORDER_US && silenceUs < MAX_LAG_US;
}
