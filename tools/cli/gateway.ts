import { once } from "node:events";
import { resolve } from "node:path";
import { setFlagsFromString } from "node:v8";
import type { Command } from "commander";
import { OperationError } from "../../gateway/network/errors.js";
import { parseAddress } from "../../gateway/network/address.js";
import type { Address } from "../../gateway/network/network.js";
import { fileCause } from "../../gateway/network/text-file.js";
import { describeRecord } from "../../gateway/outputs/printer.js";
import type { ServiceOptions } from "../../gateway/service/service.js";
import { addNetworkOptions, networkFrom, reportWarnings } from "./network-option.js";
import { examples, numberIn } from "./options.js";

interface Options {
  readonly listen?: Address;
  readonly http?: Address | false;
  readonly data?: string;
  readonly retentionDays?: number;
  readonly capture?: string;
  readonly json?: boolean;
  readonly quiet?: boolean;
}

/** The flags of a command that runs the gateway, which override the network file. */
export function addServiceOptions(command: Command): Command {
  return command
    .option(
      "--listen <address>",
      "where forwarders send their datagrams, 127.0.0.1:1730 by default",
      parseAddress,
    )
    .option("--data <folder>", "keep the store in this folder")
    .option("--retention-days <n>", "delete older messages; 0 keeps everything", numberIn(0, 36_500))
    .option("--http <address>", "serve the live page, /metrics and /health here", parseAddress)
    .option("--no-http", "serve none of them")
    .option("--capture <file>", "append every reception to this file, for xorelay replay");
}

export function define(command: Command): void {
  command
    .description("Serve packet forwarders, and store, print and publish every message.")
    .option("--json", "print one JSON line a message")
    .option("--quiet", "print no messages");
  addNetworkOptions(addServiceOptions(command))
    .addHelpText(
      "after",
      "\nThese flags override the network file. Messages go to standard output, logs to standard error.",
    )
    .addHelpText(
      "after",
      examples(
        "xorelay gateway --network network.toml",
        "xorelay gateway --framing paper --listen 127.0.0.1:1730 --json",
      ),
    )
    .action(run);
}

function log(line: string): void {
  process.stderr.write(`xorelay: ${line}\n`);
}

/** Resolves on a signal or when the output's reader leaves, and with an error if the output fails otherwise. */
export function whenToStop(): Promise<Error | undefined> {
  return new Promise((stop) => {
    for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => stop(undefined));
    // The other commands exit at once here, but this one has a store to close.
    process.stdout.removeAllListeners("error").on("error", (error: NodeJS.ErrnoException) => {
      stop(error.code === "EPIPE" ? undefined : new OperationError(`cannot print: ${fileCause(error)}`));
    });
    // Losing the log is no reason to lose messages.
    process.stderr.on("error", () => undefined);
  });
}

/** What `startService` needs, from the flags of `addServiceOptions` and the network's own. */
export async function serviceOptionsFrom(command: Command): Promise<ServiceOptions> {
  const options = command.opts<Options>();
  const network = await networkFrom(command);
  await reportWarnings(network);
  const configured = network.service;
  const service = {
    ...configured,
    listen: options.listen ?? configured.listen,
    http: options.http === false ? undefined : (options.http ?? configured.http),
    dataFolder: options.data === undefined ? configured.dataFolder : resolve(options.data),
    retentionDays: options.retentionDays ?? configured.retentionDays,
  };
  return { network: { ...network, service }, captureFile: options.capture, log };
}

/** Under load V8 would grow its nursery to 32 MB, and let garbage reach four times the live heap. */
function limitHeap(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
  setFlagsFromString("--heap-growing-percent=25");
}

async function run(options: Options, command: Command): Promise<void> {
  const stopped = whenToStop();
  limitHeap();
  const serviceOptions = await serviceOptionsFrom(command);
  const { startService } = await import("../../gateway/service/service.js");
  const service = await startService({
    ...serviceOptions,
    stopped,
    print: options.quiet
      ? undefined
      : { stream: process.stdout, format: options.json ? JSON.stringify : describeRecord },
  });
  // V8 undoes the first of these flags as it starts the store's thread.
  void service.store?.flush().then(limitHeap);
  const error = await Promise.race([stopped, once(service, "failure").then(() => undefined)]);
  await service.close();
  if (error) throw error;
  const drops = Object.entries(service.gateway.drops).filter(([, count]) => count > 0);
  log(`stopped; dropped: ${drops.map(([reason, count]) => `${reason} ${count}`).join(", ") || "nothing"}`);
  // Lines that nobody reads would keep the process alive.
  if (process.stdout.writableLength > 0) process.exit(1);
}
