import { OperationError } from "../../../../gateway/network/errors.js";
import type { BoardWatch } from "../board-watch.js";
import type { Member, Trial } from "../trial.js";
import { awaitSynchronised } from "./timing.js";

const RETURN_INTERVALS = 10;

/** How many of the board's frames the gateway has accepted as authentic and new. */
function acceptedCount(trial: Trial, { settings: { role, id } }: Member): number {
  return role === "relay"
    ? trial.relayFrames.filter(({ relay }) => relay === id).length
    : trial.deliveries.filter(({ message }) => message.sensor === id && message.via === "direct").length;
}

/** Reboots every board under a gateway that runs on. The trial's settings are given again; its counters are in flash. */
export async function checkReboot(trial: Trial, watch: BoardWatch): Promise<string> {
  const heard = trial.members.filter((member) => acceptedCount(trial, member) > 0);
  for (const member of trial.members) {
    const before = (await trial.statusOf(member)).nextCounter;
    watch.excuse(member.client);
    await member.client.reboot();
    await trial.join([member]);
    const after = (await trial.statusOf(member)).nextCounter;
    if (after < before) {
      throw new OperationError(
        `the frame counter of ${member.label} went back by ${before - after} in a reboot, so the gateway ` +
          "will refuse its frames as replays. Check its flash and the NVS partition",
      );
    }
  }
  const countsBefore = heard.map((member) => acceptedCount(trial, member));
  const absent = (): Member | undefined =>
    heard.find((member, index) => acceptedCount(trial, member) === countsBefore[index]);
  await trial.watch(RETURN_INTERVALS * trial.intervalUs, () => !absent());
  const member = absent();
  if (member)
    throw new OperationError(`${member.label} was not heard after its reboot. Check its radio's reset pin`);
  await awaitSynchronised(trial);
  return "every board kept its counter, was accepted again and found the slots again";
}
