import type { Command } from "commander";
import { examples } from "./options.js";
import { addStoreOptions, storeFrom } from "./store-option.js";

export function define(command: Command): void {
  addStoreOptions(command)
    .description("Check the store and copy it into one file. The gateway may be running.")
    .argument("<file>", "where to write the backup; an older one there is replaced")
    .addHelpText("after", examples("xorelay backup /media/usb/orchard.db"))
    .action(async (file: string) => {
      const { folder } = await storeFrom(command);
      const { backUp } = await import("../../gateway/store/backup.js");
      console.log(`Backed up ${backUp(folder, file)} messages to ${file}.`);
    });
}
