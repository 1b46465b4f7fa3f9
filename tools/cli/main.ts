#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { SettingsError } from "../../shared/check-settings.js";
import { InputError, OperationError } from "../../gateway/network/errors.js";
import { packageVersion } from "../package-root.js";

/** Each module sets up the command of its name. Only the one that is asked for is loaded. */
const COMMANDS: Record<string, () => Promise<{ define(command: Command): void }>> = {
  demo: () => import("./demo.js"),
  plan: () => import("./plan.js"),
  simulate: () => import("./simulate.js"),
  init: () => import("./init.js"),
  flash: () => import("./flash.js"),
  provision: () => import("./provision.js"),
  status: () => import("./status.js"),
  revoke: () => import("./revoke.js"),
  gateway: () => import("./gateway.js"),
  export: () => import("./export.js"),
  backup: () => import("./backup.js"),
  restore: () => import("./restore.js"),
  hil: () => import("./hil.js"),
  experiment: () => import("./experiment.js"),
  replay: () => import("./replay.js"),
  decode: () => import("./decode.js"),
};

const EXIT_FAILED = 1;
const EXIT_BAD_INPUT = 2;

async function main(argv: string[]): Promise<void> {
  const program = new Command("xorelay")
    .description("Coded relaying for LoRa sensor networks.")
    .version(packageVersion())
    .addHelpText("after", "\nExample:\n  xorelay demo\n\nExit codes: 0 done, 1 failed, 2 bad input.")
    .exitOverride();
  for (const name of Object.hasOwn(COMMANDS, argv[2]) ? [argv[2]] : Object.keys(COMMANDS)) {
    (await COMMANDS[name]()).define(program.command(name));
  }
  await program.parseAsync(argv);
}

function exitCodeFor(error: unknown): number {
  // Commander has already printed its own message.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_BAD_INPUT;
  const isBadInput = error instanceof InputError || error instanceof SettingsError;
  if (!isBadInput && !(error instanceof OperationError)) throw error;
  process.stderr.write(`xorelay: ${error.message}\n`);
  return isBadInput ? EXIT_BAD_INPUT : EXIT_FAILED;
}

// A reader such as `head` may leave before the output ends.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
  process.exit();
});

main(process.argv).catch((error: unknown) => {
  process.exitCode = exitCodeFor(error);
});
