import { OperationError } from "../../../../gateway/network/errors.js";
import { describeCounts } from "../../../boards/describe.js";
import { isSameName, type DirectFrame, type Member, type Trial } from "../trial.js";
import { explainSilentRelay } from "./links.js";
import { deliveriesOf, describeNames, verifyExactly } from "./recovery.js";
import { awaitSynchronised } from "./timing.js";

/** The outage lasts until this many messages are too old for any frame but a repair. */
const STALE_MESSAGES = 4;
/** For each step. A relay that is short of airtime lets its repairs wait for two rounds and more. */
const PATIENT_ROUNDS = 12;
/** The way from the concentrator to this machine, which the time of a direct frame includes. */
const SENT_AT_SLACK_MS = 1000;

async function fail(trial: Trial, relay: Member, sinceUs: number, text: string): Promise<never> {
  const isRelayHeard = trial.relayFrames.some(({ endUs }) => endUs > sinceUs);
  throw new OperationError(isRelayHeard ? text : await explainSilentRelay(trial, relay));
}

function verifyTimes(trial: Trial, frames: readonly DirectFrame[], relay: Member): void {
  for (const frame of frames) {
    const [{ message }] = deliveriesOf(trial, frame);
    const errorMs = Math.abs(message.sentAtMs - frame.sentAtMs);
    if (errorMs <= message.sentAtErrorMs + SENT_AT_SLACK_MS) continue;
    throw new OperationError(
      `message ${describeNames([frame])} (sensor/seq) came back with a time that is ${Math.round(errorMs / 1000)} s off. ` +
        `Check the clock of ${relay.label}`,
    );
  }
}

/** The gateway goes dark. The relay's frames of that time show what it heard, and all of that has to arrive. */
export async function checkRepair(trial: Trial): Promise<string> {
  const { plan, gateway } = trial;
  const [relay] = trial.relays;
  const { id } = relay.settings;
  const patienceUs = PATIENT_ROUNDS * plan.roundPeriodUs;
  await trial.join();
  const fromUs = await awaitSynchronised(trial);
  const { receiver } = gateway;
  const hasReceipt = (): boolean => receiver.owed.has(id) && !receiver.feedback.debtor(id).awaitsReceipt;
  if (!(await trial.watch(patienceUs, hasReceipt))) {
    const advice =
      trial.warnings.join(". ") || "Check the forwarder's log: it must send two downlinks in each round";
    await fail(trial, relay, fromUs, `${relay.label} gets no receipts, which ask for repairs. ${advice}`);
  }

  const darkFromUs = trial.networkUs;
  const isNamed = (frame: DirectFrame): boolean =>
    trial.relayFrames.some(({ names }) => names.some((name) => isSameName(name, frame)));
  const owed = (): DirectFrame[] => trial.directFrames.filter((frame) => frame.isDropped && isNamed(frame));
  const isStale = ({ startUs }: DirectFrame): boolean => startUs + plan.spanUs < trial.networkUs;
  trial.isDark = true;
  const isLongEnough = await trial
    .watch(plan.spanUs + patienceUs, () => owed().filter(isStale).length >= STALE_MESSAGES)
    .finally(() => (trial.isDark = false));
  const darkToUs = trial.networkUs;
  if (!isLongEnough) {
    const text = `${relay.label} passed on only ${owed().length} messages while the gateway was dark. Check the antennas`;
    await fail(trial, relay, darkFromUs, text);
  }

  const missing = (): DirectFrame[] => owed().filter((frame) => deliveriesOf(trial, frame).length === 0);
  const hasMovedOn = (): boolean =>
    trial.directFrames.some((frame) => frame.startUs > darkToUs && isNamed(frame));
  await trial.watch(patienceUs, () => missing().length === 0 && hasMovedOn());
  const repairs = trial.relayFrames.filter(({ kind, endUs }) => kind === "repair" && endUs > darkToUs);
  const darkS = Math.round((darkToUs - darkFromUs) / 1e6);
  if (missing().length > 0) {
    const { counts } = await trial.statusOf(relay);
    const text =
      `${missing().length} of the ${owed().length} messages that ${relay.label} heard in an outage of ${darkS} s did not come back, ` +
      `after ${repairs.length} repair frames. Check its antenna, and its supply, since repair frames are the longest ` +
      `(its counters: ${describeCounts(counts)}; the gateway's drops: ${describeCounts(gateway.drops)})`;
    await fail(trial, relay, darkToUs, text);
  }
  verifyExactly(trial);
  verifyTimes(trial, owed(), relay);
  const unheardCount = trial.directFrames.filter((frame) => frame.isDropped && !isNamed(frame)).length;
  return (
    `the gateway was dark for ${darkS} s, and all ${owed().length} messages that the relay heard came back ` +
    `within ${Math.ceil((trial.networkUs - darkToUs) / 1e6)} s, with their times` +
    (unheardCount > 0 ? `; the relay missed ${unheardCount} more` : "")
  );
}
