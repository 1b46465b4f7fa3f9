import { OperationError } from "../../../../gateway/network/errors.js";
import type { Delivery } from "../../../../gateway/receiver/message.js";
import { bytesEqual } from "../../../../shared/bytes.js";
import type { Name } from "../../../../shared/frames/framing.js";
import { describeCounts } from "../../../boards/describe.js";
import { isSameName, type DirectFrame, type Member, type Trial } from "../trial.js";
import { explainSilentRelay } from "./links.js";
import { awaitSynchronised, isCleanTurn, slotOf } from "./timing.js";

const RECOVERIES_PER_RELAY = 2;
/** In a row, which no single sum could make up for. */
const SLIDING_DROPS = 3;
const MAX_ATTEMPTS = 10;
const CHOICE_INTERVALS = 30;

export function describeNames(names: readonly Name[]): string {
  return names.map(({ sensor, seq }) => `${sensor}/${seq}`).join(" ");
}

export function deliveriesOf(trial: Trial, name: Name): Delivery[] {
  return trial.deliveries.filter(({ message }) => isSameName(message, name));
}

async function dropNext(
  trial: Trial,
  count: number,
  isFair: (startUs: number) => boolean,
): Promise<DirectFrame[]> {
  const firstIndex = trial.directFrames.length;
  const dropped = (): DirectFrame[] =>
    trial.directFrames.slice(firstIndex).filter((frame) => frame.isDropped);
  trial.shouldDrop = (startUs) => dropped().length < count && isFair(startUs);
  const hasDropped = await trial.watch(CHOICE_INTERVALS * trial.intervalUs, () => dropped().length === count);
  trial.shouldDrop = undefined;
  if (!hasDropped)
    throw new OperationError("the gateway no longer hears the sensors. Check the forwarder's log");
  return dropped();
}

/** Whether the desk itself spoiled this recovery: a frame was really lost, a report came, or the relay was sending. */
function wasSpoiled(trial: Trial, dropped: DirectFrame, reachUs: number): boolean {
  const { sensorAirtimeUs, settings } = trial.plan;
  const hasGap = trial.sensors.some((sensor) =>
    trial.framesOf(sensor).some((frame, index, frames) => {
      const last = frames[index - 1];
      const isNear = last?.startUs < dropped.startUs + reachUs && frame.startUs > dropped.startUs - reachUs;
      return isNear && frame.seq !== last.seq + 1;
    }),
  );
  const wasDeaf = trial.relayFrames.some(
    ({ endUs, airtimeUs }) =>
      dropped.startUs < endUs + settings.turnaroundUs &&
      endUs - airtimeUs - settings.turnaroundUs < dropped.startUs + sensorAirtimeUs,
  );
  const wasInterrupted = trial.interruptionsUs.some((timeUs) => Math.abs(timeUs - dropped.startUs) < reachUs);
  return hasGap || wasInterrupted || (wasDeaf && settings.protocol === "sliding");
}

/** Returns the deliveries, or undefined if the attempt was spoiled and has to be made again. */
async function awaitRecovery(
  trial: Trial,
  dropped: readonly DirectFrame[],
  relay: Member,
  holdUs: number,
): Promise<Delivery[] | undefined> {
  const missing = (): DirectFrame[] => dropped.filter((frame) => deliveriesOf(trial, frame).length === 0);
  // A real loss shows only when that sensor is next heard.
  if (await trial.watch(holdUs + 2 * trial.intervalUs, () => missing().length === 0))
    return dropped.flatMap((frame) => deliveriesOf(trial, frame));
  const isRelayHeard = trial.relayFrames.some(
    (frame) => frame.relay === relay.settings.id && frame.endUs > dropped[0].startUs,
  );
  if (isRelayHeard && missing().every((frame) => wasSpoiled(trial, frame, holdUs))) return undefined;
  const { counts } = await trial.statusOf(relay);
  const cause = isRelayHeard
    ? `Check the SPI wiring and antenna of ${relay.label} (its counters: ${describeCounts(counts)}; ` +
      `the gateway's drops: ${describeCounts(trial.gateway.drops)})`
    : await explainSilentRelay(trial, relay);
  throw new OperationError(`dropped ${describeNames(missing())} (sensor/seq) did not come back. ${cause}`);
}

/** What was dropped came back through a relay, byte for byte, and all else came directly and once. */
export function verifyExactly(trial: Trial): string {
  for (const frame of trial.directFrames) {
    const deliveries = deliveriesOf(trial, frame);
    if (frame.isDropped && deliveries.length === 0) continue;
    const via = frame.isDropped ? "relay" : "direct";
    const isRight = ({ decoded }: Delivery): boolean =>
      decoded.via === via && bytesEqual(decoded.body, frame.body);
    if (deliveries.length !== 1 || !isRight(deliveries[0])) {
      throw new OperationError(
        `message ${describeNames([frame])} (sensor/seq) was not delivered once, unchanged, via ${via}. ` +
          `Check that sensor's SPI wiring (the gateway's drops: ${describeCounts(trial.gateway.drops)})`,
      );
    }
  }
  const dropped = trial.directFrames.filter((frame) => frame.isDropped);
  const spoiled = dropped.filter((frame) => deliveriesOf(trial, frame).length === 0);
  const recovered = dropped.filter((frame) => !spoiled.includes(frame));
  const extraCount =
    trial.deliveries.filter(({ message }) => message.via === "relay").length - recovered.length;
  return (
    `dropped ${describeNames(recovered)} (sensor/seq), and exactly those came back` +
    (extraCount > 0 ? `, besides ${extraCount} that the concentrator really missed` : "") +
    (spoiled.length > 0
      ? `; ${spoiled.length} more met a collision or a sending relay, and did not count`
      : "")
  );
}

function spoiledTooOften(): OperationError {
  return new OperationError(
    `${MAX_ATTEMPTS} attempts were spoiled by frames that were really lost. Check the antennas, and look for other traffic on the channel`,
  );
}

/** The paper's protocols: one frame at a time, and some in the window of each relay. */
export async function checkWindowRecovery(trial: Trial): Promise<string> {
  await trial.join();
  const fromUs = await awaitSynchronised(trial);
  const { plan, relays } = trial;
  const wanted = relays.map(() => RECOVERIES_PER_RELAY);
  const listenerAt = (startUs: number): Member | undefined =>
    relays.find(({ settings: { id } }) => {
      const slot = slotOf(plan, startUs);
      const turn = plan.nextTurn(id, slot + 1);
      return wanted[id] > 0 && turn - slot <= plan.settings.receiveWindow && isCleanTurn(plan, turn, fromUs);
    });
  for (let attempt = 0; wanted.some((count) => count > 0); attempt++) {
    if (attempt === MAX_ATTEMPTS) throw spoiledTooOften();
    const dropped = await dropNext(trial, 1, (startUs) => listenerAt(startUs) !== undefined);
    const relay = listenerAt(dropped[0].startUs) as Member;
    const deliveries = await awaitRecovery(trial, dropped, relay, plan.cycleSlots * plan.slotUs);
    // A lone message is only repeated. The single relay's long window is there to prove the XOR.
    if (deliveries && (relays.length > 1 || deliveries[0].frame.names.length > 1))
      wanted[relay.settings.id]--;
  }
  return verifyExactly(trial);
}

export async function checkSlidingRecovery(trial: Trial): Promise<string> {
  await trial.join();
  const fromUs = await awaitSynchronised(trial);
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const dropped = await dropNext(trial, SLIDING_DROPS, (startUs) => startUs >= fromUs);
    if (await awaitRecovery(trial, dropped, trial.relays[0], trial.plan.spanUs)) return verifyExactly(trial);
  }
  throw spoiledTooOften();
}
