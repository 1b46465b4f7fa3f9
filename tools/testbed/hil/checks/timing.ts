import { OperationError } from "../../../../gateway/network/errors.js";
import { CRYSTAL_CLOCK } from "../../../../firmware/ports.js";
import { RESERVED_ROUNDS } from "../../../../firmware/time/synchroniser.js";
import { modulo, type SlotPlan } from "../../../../shared/slot-plan.js";
import { describeCounts } from "../../../boards/describe.js";
import { isSameName, type DirectFrame, type Member, type Trial } from "../trial.js";
import { explainSilentRelay } from "./links.js";

/** After a reboot a board refuses the reserved rounds. The rest allows for the cold start and for losses. */
const SYNC_ROUNDS = RESERVED_ROUNDS + 5;
const FRAMES_TIMED = 4;
/** Two sensors may collide at the relay, so the odd frame goes unanswered on a healthy desk. */
const MISSES_ALLOWED = 2;
const TURNAROUND_INTERVALS = 40;

export function ms(timeUs: number): string {
  return `${(timeUs / 1000).toFixed(1)} ms`;
}

export function slotOf(plan: SlotPlan, startUs: number): number {
  return Math.round((startUs - plan.frameOffsetUs) / plan.slotUs);
}

/** The largest distance of a frame's start from where the nearest slot has it. */
function worstErrorUs({ frameOffsetUs, slotUs }: SlotPlan, startsUs: readonly number[]): number {
  const errorUs = (startUs: number): number =>
    modulo(startUs - frameOffsetUs + slotUs / 2, slotUs) - slotUs / 2;
  return Math.max(...startsUs.map((startUs) => Math.abs(errorUs(startUs))));
}

/** Returns the network time from which every frame was planned by a synchronised board. */
export async function awaitSynchronised(trial: Trial): Promise<number> {
  const { roundPeriodUs, slotUs, frameOffsetUs } = trial.plan;
  // Through a long round, a board keeps its slot only once a second beacon has measured its crystal.
  const beaconCount = (roundPeriodUs * CRYSTAL_CLOCK.tolerancePpm) / 1e6 > frameOffsetUs / 2 ? 2 : 1;
  const timeoutUs = trial.intervalUs + SYNC_ROUNDS * roundPeriodUs;
  const adrift = await trial.poll(
    timeoutUs,
    ({ timing, counts }) => timing === "synchronised" && counts.beacons >= beaconCount,
  );
  if (!adrift) return trial.networkUs + 2 * slotUs;
  const { counts } = await trial.statusOf(adrift);
  throw new OperationError(
    `${adrift.label} stays unslotted after ${counts.beacons} of ${trial.gateway.beacons.sent} beacons. ` +
      (counts.beacons > 0
        ? "Check its clock: its crystal may be far off, and release 1's battery build keeps no slots"
        : trial.warnings.join(". ") || "Check its antenna and the forwarder's log"),
  );
}

/** The last turn counts too, because a relay keeps its sum when a beacon round takes its slot. */
export function isCleanTurn(plan: SlotPlan, turn: number, fromUs: number): boolean {
  const lastTurn = turn - plan.cycleSlots;
  // A relay learns of a step in network time only when its current window ends.
  const isSettled = (lastTurn - plan.settings.receiveWindow) * plan.slotUs >= fromUs;
  return isSettled && ![lastTurn, turn].some((slot) => plan.touchesRound(slot * plan.slotUs, plan.slotUs));
}

export async function checkSlots(trial: Trial, fromUs: number): Promise<string> {
  const { plan, sensors } = trial;
  const startsOf = (sensor: Member): number[] =>
    trial.framesOf(sensor).flatMap(({ startUs }) => (startUs >= fromUs ? [startUs] : []));
  const isTimed = (sensor: Member): boolean => startsOf(sensor).length >= FRAMES_TIMED;
  await trial.watch(3 * FRAMES_TIMED * trial.intervalUs, () => sensors.every(isTimed));
  for (const sensor of sensors) {
    if (!isTimed(sensor))
      throw new OperationError(`the gateway heard too few frames of ${sensor.label}. Check its antenna`);
    const errorUs = worstErrorUs(plan, startsOf(sensor));
    if (errorUs > plan.frameOffsetUs) {
      throw new OperationError(
        `${sensor.label} is up to ${ms(errorUs)} off its slot by tmst, and the guard allows ${ms(plan.frameOffsetUs)}. ` +
          "Check its clock: a crystal far outside 50 ppm, or code that holds up its timers",
      );
    }
  }
  const startsUs = sensors.flatMap(startsOf);
  return `worst slot error ${ms(worstErrorUs(plan, startsUs))} by tmst in ${startsUs.length} frames; ${ms(plan.frameOffsetUs)} allowed`;
}

/** With a window of one slot, each frame that the relay hears follows a transmit slot and is followed by one. */
export async function checkTurnaround(trial: Trial, fromUs: number): Promise<string> {
  const { plan } = trial;
  const [relay] = trial.relays;
  const isDue = ({ startUs }: DirectFrame): boolean => {
    const turn = slotOf(plan, startUs) + 1;
    const hasHadTime = startUs + 3 * plan.slotUs + 1e6 < trial.networkUs;
    return hasHadTime && plan.nextTurn(0, turn) === turn && isCleanTurn(plan, turn, fromUs);
  };
  /** For each frame, how long after the start of the next slot the relay passed it on. */
  const lateness = (): (number | undefined)[] =>
    trial.directFrames.filter(isDue).map((frame) => {
      const answer = trial.relayFrames.find(({ names }) => names.some((name) => isSameName(name, frame)));
      return answer && answer.endUs - answer.airtimeUs - plan.frameStartUs(slotOf(plan, frame.startUs) + 1);
    });
  const answered = (): number[] => lateness().filter((lateUs) => lateUs !== undefined);
  await trial.watch(
    TURNAROUND_INTERVALS * trial.intervalUs,
    () => answered().length >= FRAMES_TIMED || lateness().length - answered().length > MISSES_ALLOWED,
  );
  const errorUs = Math.max(0, ...answered().map(Math.abs));
  const advice =
    "Check for code that holds up its timers, and its SPI speed, or raise guard_ms and turnaround_ms";
  if (errorUs > plan.frameOffsetUs) {
    throw new OperationError(
      `${relay.label} starts sending up to ${ms(errorUs)} off its slot by tmst, and the guard allows ${ms(plan.frameOffsetUs)}. ${advice}`,
    );
  }
  if (answered().length >= FRAMES_TIMED)
    return `${answered().length} frames heard after a transmit slot went out in the next, within ${ms(errorUs)}`;
  if (trial.relayFrames.length === 0) throw new OperationError(await explainSilentRelay(trial, relay));
  const { counts } = await trial.statusOf(relay);
  throw new OperationError(
    `${relay.label} passed on only ${answered().length} of ${lateness().length} frames that came between two transmit slots. ` +
      `${advice} (counters: ${describeCounts(counts)})`,
  );
}
