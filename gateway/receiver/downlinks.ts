import { modulo } from "../../shared/slot-plan.js";
import { FORWARDER_TIMEOUT_US, hasRivalPulls, type ForwarderState } from "../forwarder/forwarder-state.js";
import type { ForwarderServer } from "../forwarder/server.js";
import { Beaconer } from "../time/beaconer.js";
import { TMST_WRAP_US, tmstAt, type Track } from "../time/track.js";
import type { Receiver } from "./receiver.js";

/** A forwarder queues a downlink up to this far ahead of its counter, and we hand one over up to 12 s early. */
const QUEUE_AHEAD_US = 512_000_000;
const LEAD_US = 15_000_000;

const HINTS: Readonly<Record<string, string>> = {
  TOO_LATE: "the link to the forwarder is slow",
  TOO_EARLY: "it has probably restarted, and the next uplink will put that right",
  TX_FREQ: "its tx_freq_min and tx_freq_max must include the sensors' frequency",
  COLLISION_PACKET: "another server has booked that moment",
  TX_POWER: "its tx_gain_lut lacks the network's power, so it sends at another",
};

export function downlinkHint(word: string): string {
  return HINTS[word] ?? "see its log";
}

function hostOf({ source }: Readonly<Track>): string | undefined {
  return source?.slice(0, source.lastIndexOf(":"));
}

/** Hands each beacon to the forwarder whose counter it is timed by, and knows whether they go out. */
export class Downlinks {
  /** `lastSentUs` is steady time. */
  readonly counts: { sent: number; refused: number; lastSentUs?: number } = { sent: 0, refused: 0 };
  readonly #server: ForwarderServer;
  readonly #receiver: Receiver;
  readonly #beaconer: Beaconer;

  constructor(server: ForwarderServer, receiver: Receiver) {
    this.#server = server;
    this.#receiver = receiver;
    this.#beaconer = new Beaconer(receiver);
  }

  /** Returns whether anything was due. */
  sendDue(nowUs: number): boolean {
    const chosen = new Map<string, Track[]>();
    const canSend = (track: Readonly<Track>): boolean => {
      const isReachable = this.#addressesOf(track, nowUs).length > 0;
      if (isReachable) chosen.set(track.forwarder, [...(chosen.get(track.forwarder) ?? []), track]);
      return isReachable;
    };
    const downlinks = this.#beaconer.due(nowUs, canSend);
    const timeUs = this.#receiver.timeline.estimateUs(nowUs);
    for (const downlink of downlinks) {
      const leadUs = (track: Track): number => modulo(downlink.tmst - tmstAt(track, timeUs), TMST_WRAP_US);
      const track = (chosen.get(downlink.forwarder) as Track[]).reduce((a, b) =>
        leadUs(a) <= leadUs(b) ? a : b,
      );
      for (const pull of this.#addressesOf(track, nowUs)) this.#server.send(downlink, pull);
      if (downlink.isReceipt) continue;
      this.counts.sent++;
      this.counts.lastSentUs = nowUs;
    }
    return downlinks.length > 0;
  }

  /** Why beacons are not going out, if they have been due since the steady time `sinceUs`. */
  problem(sinceUs: number, nowUs: number): string | undefined {
    const { beaconPeriodS } = this.#receiver.plan.settings;
    const patienceUs = beaconPeriodS * 1e6 + LEAD_US;
    const { tracks } = this.#receiver.timeline;
    const alive = [...this.#server.forwarders.values()].filter(
      (state) => nowUs - state.lastSeenUs <= FORWARDER_TIMEOUT_US,
    );
    for (const { id, refusal, unansweredSinceUs = Infinity, lastDownlinkUs = -Infinity } of alive) {
      // The first uplink after a restart has mended what was wrong.
      const isMended =
        refusal?.error === "TOO_EARLY" &&
        tracks.some((track) => track.forwarder === id && track.bornUs > refusal.atUs);
      if (refusal && nowUs - refusal.atUs <= patienceUs && !isMended)
        return `${id} refused the last with ${refusal.error}: ${downlinkHint(refusal.error)}`;
      if (nowUs - lastDownlinkUs <= patienceUs && nowUs - unansweredSinceUs > patienceUs)
        return `${id} does not acknowledge them: check that no firewall blocks what comes back to it`;
    }
    if (nowUs - Math.max(sinceUs, this.counts.lastSentUs ?? -Infinity) <= patienceUs) return undefined;
    if (!alive.some((state) => livePulls(state, nowUs).length > 0))
      return "overdue: no forwarder is taking downlinks, so check its serv_port_down";
    return tracks.some((track) => this.#addressesOf(track, nowUs).length > 0)
      ? "overdue: if the next round has none either, the duty cycle is used up, so raise beacon_period_s"
      : "overdue: they need a forwarder that takes downlinks, gives each frame's tmst and has an id of its own";
  }

  /** The latest PULL_DATA address of the machine that has this counter. */
  #addressesOf(track: Readonly<Track>, nowUs: number): ForwarderState["pulls"] {
    const state = this.#server.forwarders.get(track.forwarder);
    if (!state) return [];
    const pulls = livePulls(state, nowUs);
    const twins = this.#receiver.timeline.tracks.filter(
      (other) =>
        other !== track && other.forwarder === track.forwarder && nowUs - other.heardUs <= QUEUE_AHEAD_US,
    );
    const atHost = pulls.filter(({ from }) => from.address === hostOf(track));
    if (twins.length === 0) return (hasRivalPulls(state, nowUs) ? atHost : pulls).slice(-1);
    // One machine is left, and it has the counter that was heard last.
    if (pulls.length === 1) return twins.every((twin) => twin.heardUs < track.heardUs) ? pulls : [];
    const neighbours = twins.filter((twin) => hostOf(twin) === hostOf(track));
    if (neighbours.length === 0) return atHost.slice(-1);
    // Twins behind one address cannot be told apart. All get it, if the others are sure to refuse it.
    const isRefusedBy = (twin: Readonly<Track>): boolean => {
      const aheadUs = modulo(track.tmst - tmstAt(twin, track.timeUs), TMST_WRAP_US);
      return aheadUs > QUEUE_AHEAD_US && aheadUs < TMST_WRAP_US - LEAD_US;
    };
    return neighbours.every(isRefusedBy) ? atHost : [];
  }
}

function livePulls(state: ForwarderState, nowUs: number): ForwarderState["pulls"] {
  return state.pulls.filter(({ atUs }) => nowUs - atUs < FORWARDER_TIMEOUT_US);
}
