import type { Command } from "commander";
import { parseAddress } from "../../gateway/network/address.js";
import { PROTOCOLS, type Protocol } from "../../shared/settings.js";
import { choiceOption, examples, integerIn, numberIn } from "./options.js";

interface Flags {
  protocol: Protocol;
  sensors: number;
  speed: number;
  seed: number;
  duration?: number;
  http?: string;
}

export function define(command: Command): void {
  command
    .description(
      "Watch a relay bring back blocked messages: the real firmware and gateway on simulated radios.",
    )
    .addOption(choiceOption("--protocol <name>", "what the relay does", PROTOCOLS).default("sliding"))
    .option("--sensors <count>", "above 20, each sends less often", integerIn(1, 1000), 20)
    .option("--speed <factor>", "times real time", numberIn(0.1, 1000), 5)
    .option("--seed <number>", "picks the traffic and the fading", integerIn(0, 2 ** 32 - 1), 1)
    .option(
      "--duration <seconds>",
      "stop after this much real time (default: at Ctrl-C)",
      numberIn(0, 604_800),
    )
    .option("--http <address>", "the live page's host:port (default: 127.0.0.1:8731, or any free port)")
    .addHelpText("after", examples("xorelay demo", "xorelay demo --protocol single --speed 1 --duration 60"))
    .action(async ({ duration, http, ...flags }: Flags) => {
      const address = http === undefined ? undefined : parseAddress(http);
      const stop = new AbortController();
      // Under npm, one Ctrl-C arrives more than once.
      for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => stop.abort());
      const { runDemo } = await import("../testbed/demo/demo.js");
      await runDemo({
        ...flags,
        durationS: duration,
        http: address,
        hasColour: process.stdout.isTTY && process.stdout.hasColors(),
        print: (line) => process.stdout.write(`${line}\n`),
        signal: stop.signal,
      });
    });
}
