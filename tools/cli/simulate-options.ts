import { InvalidArgumentError, Option } from "commander";
import type { Margins, Network } from "../../gateway/network/network.js";
import { ACCESS_METHODS, PROTOCOLS, type NetworkSettings } from "../../shared/settings.js";
import { strayChange, type Conditions } from "../simulator/conditions.js";
import { choiceOption, durationIn, integerIn, numberIn } from "./options.js";

/** In place of a receive window: the one that the planner expects to lose least. */
export const BEST = "best";

// `checkNetwork` holds the ranges of settings.
const anyNumber = numberIn(0, 1e6);
const numeric = (flags: string, description: string): Option =>
  new Option(flags, description).argParser(anyNumber);
const timed = (flags: string, description: string): Option =>
  new Option(flags, description).argParser(durationIn(0, 1e6));
const margin = (flags: string, link: string): Option =>
  new Option(flags, `mean power above sensitivity, ${link}`).argParser(numberIn(-60, 100));

export function settingOptions(): Partial<Record<keyof NetworkSettings, Option>> {
  return {
    protocol: choiceOption("--protocol <name>", "the relays' protocol", PROTOCOLS),
    receiveWindow: new Option(
      "--receive-window <slots>",
      "the paper's n_r, or best (preset: 11, or 1 for a pair)",
    ).argParser((text) => (text.toLowerCase() === BEST ? BEST : anyNumber(text))),
    maxDelayS: timed("--max-delay <s>", "how long a sliding relay may hold a message (preset: 25)"),
    intervalS: timed("--interval <s>", "mean time between a sensor's messages (preset: 17.5)"),
    payloadBytes: numeric("--payload-bytes <n>", "bytes in a reading (preset: 10)"),
    access: choiceOption("--access <name>", "how sensors take the channel", ACCESS_METHODS),
    framing: choiceOption("--framing <name>", "the frames on the air", ["paper", "secure"]),
    beaconPeriodS: timed("--beacon-period <s>", "time between beacons, 0 for none"),
    relayCount: numeric("--relays <n>", "number of relays (preset: as few as the protocol needs)"),
    gatewayCount: numeric("--gateways <n>", "number of concentrators, presets only").conflicts("network"),
  };
}

export function marginOptions(): Record<keyof Margins, Option> {
  return {
    gatewayDb: margin("--gateway-margin <dB>", "sensor to gateway (preset: 11)"),
    relayDb: margin("--relay-margin <dB>", "sensor to relay (preset: 17)"),
    backhaulDb: margin("--backhaul-margin <dB>", "relay to gateway (preset: 14)"),
  };
}

export function seedOption(): Option {
  return new Option("--seed <n>", "the same seed gives the same run")
    .argParser(integerIn(0, Number.MAX_SAFE_INTEGER))
    .default(1);
}

export function conditionsOption(): Option {
  return new Option("--conditions <file>", "links that change: a CSV file, or the scenario blocked or dark");
}

/** Loads what `--conditions` names, and warns of a row that does nothing in any of the networks. */
export async function conditionsFrom(
  source: string | undefined,
  networks: readonly Network[],
): Promise<Conditions | undefined> {
  if (source === undefined) return undefined;
  const conditions = (await import("../simulator/conditions-file.js")).loadConditions(source);
  const stray = strayChange(conditions, networks);
  if (stray) process.stderr.write(`xorelay: warning: ${source}: ${stray}\n`);
  return conditions;
}

export function relayList(text: string): number[] {
  if (!/^\d+(,\d+)*$/.test(text)) throw new InvalidArgumentError("Give relay numbers, such as 3 or 0,3.");
  return text.split(",").map(Number);
}
