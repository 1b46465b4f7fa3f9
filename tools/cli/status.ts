import type { Command } from "commander";
import { examples } from "./options.js";

export function define(command: Command): void {
  command
    .description("Show a board's state, settings and counters over USB serial.")
    .requiredOption("--port <path>", "the board's serial port")
    .option("--json", "print JSON")
    .option("--reboot", "reboot the board first")
    .addHelpText("after", examples("xorelay status --port /dev/ttyUSB0"))
    .action(async (options: { port: string; json?: boolean; reboot?: boolean }) => {
      const { withBoard } = await import("../boards/serial-link.js");
      const { describeBoard } = await import("../boards/describe.js");
      const report = await withBoard(options.port, async (client) => {
        if (options.reboot) await client.connect().then(() => client.reboot());
        return client.report();
      });
      process.stdout.write(options.json ? `${JSON.stringify(report)}\n` : describeBoard(report));
    });
}
