import type { Command } from "commander";
import { examples } from "./options.js";
import { addStoreOptions, storeFrom } from "./store-option.js";

export function define(command: Command): void {
  addStoreOptions(command)
    .description("Rebuild the store from a backup and all that can still be read. Stop the gateway first.")
    .argument("[file]", "the backup; without one, only the store itself is used")
    .addHelpText("after", examples("xorelay restore /media/usb/orchard.db", "xorelay restore"))
    .action(async (backup: string | undefined) => {
      const { folder, network } = await storeFrom(command);
      const [{ restore }, { identityOf }, { REPLAY_WARNING }] = await Promise.all([
        import("../../gateway/store/restore.js"),
        import("../../gateway/store/saved.js"),
        import("../../gateway/store/counters.js"),
      ]);
      const { messages, added, lost, hasGaps, replaced } = restore(folder, {
        backup,
        network: network && identityOf(network),
      });
      console.log(`The store in ${folder} is sound, and holds ${messages} messages.`);
      if (backup !== undefined && added > 0) console.log(`${added} of them are newer than the backup.`);
      if (lost > 0) console.log(`${lost} more could not be read.`);
      if (hasGaps) console.log(`The counters since the backup are lost. ${REPLAY_WARNING}.`);
      if (replaced) console.log(`The old files are in ${replaced}, which you may delete.`);
    });
}
