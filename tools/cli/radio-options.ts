import { InvalidArgumentError, Option } from "commander";
import { choiceOption } from "./options.js";

// The options that `init` and `plan` share.

export function trafficOption(): Option {
  return choiceOption("--traffic <name>", "whether sensors report on a timer or at random", [
    "periodic",
    "exponential",
  ]);
}

export function bandwidthOption(): Option {
  const description = "125, or one shared channel of 500 in US915 (its default) and AU915";
  return new Option("--bandwidth <kHz>", description).argParser((text) => {
    const kHz = /^\s*(125|500)\s*(khz|k)?\s*$/i.exec(text)?.[1];
    if (!kHz) throw new InvalidArgumentError("Choose 125 or 500.");
    return Number(kHz);
  });
}

export function licenceOption(): Option {
  return new Option(
    "--fixed-channel-authorised",
    "you may use a fixed 125 kHz channel where US915's rules forbid it",
  );
}
