import { existsSync } from "node:fs";
import type { Command } from "commander";
import { PAPER_SETTINGS } from "../../shared/settings.js";
import { networkFrom, networkOption } from "./network-option.js";
import { examples } from "./options.js";

interface Options {
  port: string;
  network: string;
  json?: boolean;
  reboot?: boolean;
  read?: boolean;
}

export function define(command: Command): void {
  command
    .description("Show a board's state, settings, counters and restarts over USB serial.")
    .requiredOption("--port <path>", "the board's serial port")
    .option("--json", "print JSON")
    .option("--reboot", "reboot the board first")
    .option("--read", "take one reading, and show its values or its error")
    .addOption(networkOption())
    .addHelpText(
      "after",
      examples("xorelay status --port /dev/ttyUSB0", "xorelay status --port /dev/ttyUSB0 --read"),
    )
    .action(async (options: Options) => {
      const { withBoard } = await import("../boards/serial-link.js");
      const { decodeSample, describeBoard } = await import("../boards/describe.js");
      const hasNetwork = command.getOptionValueSource("network") !== "default" || existsSync(options.network);
      const network = options.read && hasNetwork ? await networkFrom(command) : undefined;
      const report = await withBoard(options.port, async (client) => {
        if (options.reboot) await client.connect().then(() => client.reboot());
        const found = await client.report();
        if (!options.read) return { ...found, reading: undefined };
        const { settings } = found.flash;
        const sample = await client.read(
          (settings?.network ?? network?.settings ?? PAPER_SETTINGS).payloadBytes,
        );
        const sensor = settings?.role === "sensor" ? settings.id : undefined;
        return { ...found, reading: decodeSample(sample, network?.fields ?? [], sensor) };
      });
      process.stdout.write(options.json ? `${JSON.stringify(report)}\n` : describeBoard(report));
      if (report.reading?.error !== undefined) process.exitCode = 1;
    });
}
