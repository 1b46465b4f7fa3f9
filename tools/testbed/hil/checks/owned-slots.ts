import { OperationError } from "../../../../gateway/network/errors.js";
import type { Member, Trial } from "../trial.js";
import { explainSilentRelay } from "./links.js";
import { awaitSynchronised, checkSlots, ms, slotOf } from "./timing.js";

const TURNS_TIMED = 3;
const TURN_ROUNDS = 12;

function checkSensor(trial: Trial, sensor: Member, fromUs: number): void {
  const { plan } = trial;
  const slots = trial
    .framesOf(sensor)
    .flatMap(({ startUs, lastStartUs }) =>
      startUs >= fromUs ? [...new Set([slotOf(plan, startUs), slotOf(plan, lastStartUs)])] : [],
    );
  const strays = slots.filter((slot) => plan.nextOwnedSlot(sensor.settings.id, slot) !== slot);
  if (strays.length === 0) return;
  throw new OperationError(
    `${sensor.label} sent ${strays.length} of ${slots.length} frames in slots that are not its own, where they would collide. ` +
      "Flash it again with this version of xorelay",
  );
}

async function checkRelay(trial: Trial, relay: Member, fromUs: number): Promise<number> {
  const { plan } = trial;
  const startsUs = (): number[] =>
    trial.relayFrames.map(({ endUs, airtimeUs }) => endUs - airtimeUs).filter((startUs) => startUs >= fromUs);
  if (!(await trial.watch(TURN_ROUNDS * plan.roundPeriodUs, () => startsUs().length >= TURNS_TIMED)))
    throw new OperationError(await explainSilentRelay(trial, relay));
  const errorsUs = startsUs().map((startUs) => {
    const turn = plan.nextTurn(relay.settings.id, slotOf(plan, startUs) - Math.floor(plan.cycleSlots / 2));
    return Math.abs(startUs - plan.frameStartUs(turn));
  });
  const errorUs = Math.max(...errorsUs);
  if (errorUs <= plan.frameOffsetUs) return errorsUs.length;
  throw new OperationError(
    `${relay.label} starts sending up to ${ms(errorUs)} off its own turn by tmst, and the guard allows ${ms(plan.frameOffsetUs)}. ` +
      "Check for code that holds up its timers, or raise guard_ms and turnaround_ms",
  );
}

/** Under scheduled access, by the concentrator's counter. */
export async function checkOwnedSlots(trial: Trial): Promise<string> {
  await trial.join();
  const fromUs = await awaitSynchronised(trial);
  const timing = await checkSlots(trial, fromUs);
  for (const sensor of trial.sensors) checkSensor(trial, sensor, fromUs);
  const relay = trial.relays.at(0);
  // A frame that was begun before the relay had the time goes out as soon as it is built.
  const turnCount =
    relay && (await checkRelay(trial, relay, fromUs + trial.plan.buildSlots * trial.plan.slotUs));
  return `each sensor kept to its own slot${relay ? `, and the relay to its turn in ${turnCount} frames` : ""}; ${timing}`;
}
