import { modulo } from "../../shared/slot-plan.js";

const TMST_WRAP_US = 2 ** 32;
/** The host's clock confirms a counter that agrees with it this well. */
const HOST_SLACK_US = 2_000_000;
const HOST_TOLERANCE = 200e-6;
/** A counter that is up to this far behind is a late datagram. */
const REORDER_US = 30_000_000;
/** After this much silence a short hop across the wrap is a coincidence. */
const SILENCE_US = 300_000_000;
const MAX_TRACKS = 64;

/** One concentrator's counter, tied to network time at its latest reception. */
export interface Track {
  readonly forwarder: string;
  tmst: number;
  timeUs: number;
  arrivedUs: number;
  /** When the tie was made. The older of two tracks is the one that the other follows. */
  readonly sinceUs: number;
  /** Tracks of one epoch agree on network time. */
  epoch: number;
  /** When it last matched an older track on a frame that both heard. */
  alignedUs?: number;
}

/**
 * Network time: one line that never wraps, made from every concentrator's 32-bit counter. It starts at the
 * host's time and then follows the counters. The host's clock only tells how many wraps a silence held,
 * and how long a restart took.
 */
export class Timeline {
  readonly #tracks: Map<string, Track>;
  #latest: Pick<Track, "timeUs" | "arrivedUs"> | undefined;
  #lastEpoch: number | undefined;

  /** Give it the tracks that it had before a restart, and it carries on as if there had been none. */
  constructor(tracks: readonly Track[] = []) {
    this.#tracks = new Map(tracks.map((track) => [track.forwarder, { ...track }]));
    this.#latest = tracks.toSorted((a, b) => a.timeUs - b.timeUs).at(-1);
    this.#lastEpoch = this.tracks.at(-1)?.epoch;
  }

  /** Oldest first. */
  get tracks(): readonly Readonly<Track>[] {
    return [...this.#tracks.values()].sort((a, b) => a.sinceUs - b.sinceUs);
  }

  /** Network time as the host's clock suggests it. */
  estimateUs(hostUs: number): number {
    return this.#latest ? this.#latest.timeUs + Math.max(0, hostUs - this.#latest.arrivedUs) : hostUs;
  }

  /** The network time that `place` would give, without believing the reception yet. */
  peek(forwarder: string, tmst: number | undefined, arrivedUs: number): number {
    const track = this.#tracks.get(forwarder);
    const timeUs = track && tmst !== undefined ? this.#follow(track, tmst, arrivedUs) : undefined;
    return timeUs ?? this.estimateUs(arrivedUs);
  }

  /** The network time of a reception. */
  place(forwarder: string, tmst: number | undefined, arrivedUs: number): number {
    if (tmst === undefined) return this.estimateUs(arrivedUs);
    const track = this.#tracks.get(forwarder);
    const timeUs = track && this.#follow(track, tmst, arrivedUs);
    if (!track || timeUs === undefined) return this.#start(forwarder, tmst, arrivedUs);
    if (timeUs >= track.timeUs) {
      track.tmst = tmst;
      track.timeUs = timeUs;
      track.arrivedUs = arrivedUs;
      if (timeUs >= (this.#latest?.timeUs ?? 0)) this.#latest = track;
    }
    return timeUs;
  }

  /** Two forwarders heard one transmission, so the younger track moves to agree. Returns the agreed time. */
  align(first: { forwarder: string; timeUs: number }, second: { forwarder: string; timeUs: number }): number {
    const [a, b] = [this.#tracks.get(first.forwarder), this.#tracks.get(second.forwarder)];
    if (!a || !b) return first.timeUs;
    const [leader, follower, agreedUs, ownUs] =
      a.sinceUs < b.sinceUs ? [a, b, first.timeUs, second.timeUs] : [b, a, second.timeUs, first.timeUs];
    follower.timeUs += agreedUs - ownUs;
    follower.epoch = leader.epoch;
    follower.alignedUs = agreedUs;
    return agreedUs;
  }

  /** Undefined if the counter cannot be a continuation of the track. */
  #follow(track: Track, tmst: number, arrivedUs: number): number | undefined {
    const timeUs = track.timeUs + (elapsedSince(track, tmst, arrivedUs) ?? -Infinity);
    return timeUs < (this.#latest?.timeUs ?? 0) - REORDER_US ? undefined : timeUs;
  }

  #start(forwarder: string, tmst: number, arrivedUs: number): number {
    const timeUs = this.estimateUs(arrivedUs);
    const sinceUs = Math.max(timeUs, (this.tracks.at(-1)?.sinceUs ?? 0) + 1);
    const epoch = (this.#lastEpoch = ((this.#lastEpoch ?? Math.floor(timeUs / 1e6)) + 1) % 256);
    const track = { forwarder, tmst, timeUs, arrivedUs, sinceUs, epoch };
    this.#latest = track;
    this.#tracks.set(forwarder, track);
    if (this.#tracks.size > MAX_TRACKS) {
      this.#tracks.delete(this.tracks.reduce((a, b) => (a.timeUs <= b.timeUs ? a : b)).forwarder);
    }
    return timeUs;
  }
}

/** What a concentrator's counter will show at this network time. */
export function tmstAt(track: Readonly<Track>, timeUs: number): number {
  return modulo(track.tmst + Math.round(timeUs - track.timeUs), TMST_WRAP_US);
}

/** The time that the counter has run since the track's last reception, or undefined if it was restarted. */
function elapsedSince(track: Track, tmst: number, arrivedUs: number): number | undefined {
  const hostUs = Math.max(0, arrivedUs - track.arrivedUs);
  const forwardUs = modulo(tmst - track.tmst, TMST_WRAP_US);
  const confirmedUs = forwardUs + Math.round((hostUs - forwardUs) / TMST_WRAP_US) * TMST_WRAP_US;
  if (Math.abs(confirmedUs - hostUs) <= HOST_SLACK_US + hostUs * HOST_TOLERANCE) return confirmedUs;
  const hoppedWrap = tmst < track.tmst && forwardUs < REORDER_US && hostUs < SILENCE_US;
  if (tmst <= hostUs && !hoppedWrap) return undefined;
  // A replay at another speed, or a stalled link: the counter is the better witness.
  return forwardUs > TMST_WRAP_US - REORDER_US ? forwardUs - TMST_WRAP_US : forwardUs;
}
