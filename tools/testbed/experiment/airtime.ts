import { dbToRatio } from "../../planner/propagation.js";
import { sum } from "../../simulator/intervals.js";
import type { Frames, RelayTally } from "./relay-watch.js";

function meanUs({ heard, heardUs }: Frames): number {
  return heard > 0 ? heardUs / heard : 0;
}

/** The relays' mean margin at the gateway: the median of the blocks'. */
export function backhaulDbOf(tallies: readonly RelayTally[]): number | undefined {
  const marginsDb = tallies.flatMap(({ marginDb }) => marginDb ?? []).sort((a, b) => a - b);
  return marginsDb.at(marginsDb.length >> 1);
}

/** The share of its beacons that were heard, which shows when the relay's link was down. */
function beaconShare({ beacons }: RelayTally): number {
  return beacons.sent > 0 ? Math.max(1, beacons.heard) / beacons.sent : 1;
}

/**
 * Gives a relay's duty cycle in a block, missed frames included. Counters show how many sums were missed.
 * Bare frames are taken to fare as the relay's sums do, with the ups and downs that its beacons show.
 * `tallies` are that relay's, from every block.
 */
export function dutyEstimator(
  tallies: readonly RelayTally[],
  roundPeriodUs: number,
): (tally: RelayTally) => number {
  const heard = sum(tallies.map(({ numbered }) => numbered.heard));
  const asBeacons = sum(tallies.map((tally) => tally.numbered.sent * beaconShare(tally)));
  // With no sums to go by, Rayleigh fading tells how much worse than beacons, which have 3 dB more, the frames fare.
  const fadeRate = 1 / dbToRatio(backhaulDbOf(tallies) ?? Infinity);
  const hasBeacons = tallies.some(({ beacons }) => beacons.sent > 0);
  const againstBeacons = heard > 0 ? heard / asBeacons : Math.exp(hasBeacons ? -fadeRate / 2 : -fadeRate);
  return (tally) => {
    const bareUs = tally.bare.heardUs / (beaconShare(tally) * againstBeacons);
    return (
      (meanUs(tally.numbered) * tally.numbered.sent + bareUs) / tally.watchedUs +
      meanUs(tally.beacons) / roundPeriodUs
    );
  };
}
