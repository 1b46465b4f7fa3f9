import { InputError } from "../../../gateway/network/errors.js";
import type { Network } from "../../../gateway/network/network.js";
import { checkNetwork, SettingsError } from "../../../shared/check-settings.js";
import { PAPER_SETTINGS, type Protocol, type Schedule } from "../../../shared/settings.js";

/** More than this would leave each too little of any run. */
const MAX_ARMS = 32;

/** One of the settings that an experiment compares: the part of the schedule that it changes. */
export type Arm = Pick<Schedule, "protocol" | "receiveWindow" | "maxDelayS" | "relayCount">;

export interface ArmChoices {
  readonly protocols: readonly Protocol[];
  readonly receiveWindows?: readonly number[];
  readonly maxDelaysS?: readonly number[];
}

export function hasWindow(protocol: Protocol): boolean {
  return protocol === "uncoded" || protocol === "single" || protocol === "cooperative";
}

export function armOf({ protocol, receiveWindow, maxDelayS, relayCount }: Arm): Arm {
  return { protocol, receiveWindow, maxDelayS, relayCount };
}

export function isSameArm(a: Arm, b: Arm): boolean {
  return JSON.stringify(armOf(a)) === JSON.stringify(armOf(b));
}

export function nameOf({ protocol, receiveWindow, maxDelayS }: Arm): string {
  if (protocol === "sliding") return `sliding, ${maxDelayS} s`;
  return hasWindow(protocol) ? `${protocol}, window ${receiveWindow}` : protocol;
}

function variantsOf(protocol: Protocol, { settings, relays }: Network, choices: ArmChoices): Arm[] {
  // The paper compares a pair with one relay, so a lone pair's partner rests in the other arms.
  const isLonePair =
    [settings.protocol, ...choices.protocols].includes("cooperative") &&
    relays.length === 2 &&
    String(relays[0].serves) === String(relays[1].serves);
  const isPair = protocol === "cooperative";
  const arm = { ...armOf(settings), protocol, relayCount: isLonePair && !isPair ? 1 : relays.length };
  if (protocol === "sliding")
    return (choices.maxDelaysS ?? [arm.maxDelayS]).map((maxDelayS) => ({ ...arm, maxDelayS }));
  if (!hasWindow(protocol)) return [arm];
  // A window that suits a pair is far too short for one relay, and the other way round.
  const usualWindow =
    isPair === (settings.protocol === "cooperative")
      ? arm.receiveWindow
      : isPair
        ? 1
        : PAPER_SETTINGS.receiveWindow;
  return (choices.receiveWindows ?? [usualWindow]).map((receiveWindow) => ({ ...arm, receiveWindow }));
}

/** Each protocol with each value that affects it. It refuses an arm that the nodes would refuse. */
export function armsFor(network: Network, choices: ArmChoices): Arm[] {
  const { protocols, receiveWindows, maxDelaysS } = choices;
  if (network.settings.beaconPeriodS === 0)
    throw new InputError(
      "an experiment switches the nodes by beacon, and this network has none: set beacon_period_s",
    );
  if (network.relays.length === 0)
    throw new InputError("an experiment needs a relay, and this network has none");
  if (protocols.includes("cooperative") && network.relays.length % 2 === 1)
    throw new InputError(`cooperative needs relays in pairs, and this network has ${network.relays.length}`);
  if (receiveWindows && !protocols.some(hasWindow))
    throw new InputError(
      "--receive-window is for the protocols uncoded, single and cooperative, and no arm has one",
    );
  if (maxDelaysS && !protocols.includes("sliding"))
    throw new InputError("--max-delay is for the sliding protocol, and no arm has it");
  const arms = protocols.flatMap((protocol) => variantsOf(protocol, network, choices));
  if (arms.length > MAX_ARMS)
    throw new InputError(`that makes ${arms.length} arms, and the limit is ${MAX_ARMS}`);
  for (const arm of arms) {
    try {
      checkNetwork({ ...network.settings, ...arm });
    } catch (error) {
      if (!(error instanceof SettingsError)) throw error;
      throw new InputError(`this network cannot run the arm "${nameOf(arm)}": ${error.message}`);
    }
  }
  return arms;
}
