import { once } from "node:events";
import { existsSync } from "node:fs";
import { Option, type Command } from "commander";
import type { Damage } from "../../gateway/capture/reader.js";
import { describeRecord } from "../../gateway/outputs/printer.js";
import { legendOf } from "../../gateway/network/legend.js";
import { toRecord } from "../../gateway/outputs/record.js";
import { PAPER_SETTINGS } from "../../shared/settings.js";
import { addNetworkOptions, keysFrom, networkFrom } from "./network-option.js";
import { examples } from "./options.js";

export function define(command: Command): void {
  command
    .description("Decode a capture again, or export it for Wireshark.")
    .argument("<capture>", "a file from xorelay gateway --capture")
    .option("--json", "print one JSON line a message, as the gateway does")
    .addOption(
      new Option("--pcap <file>", "write the frames as LoRaTap pcap instead of decoding them").conflicts(
        "json",
      ),
    );
  addNetworkOptions(command)
    .addHelpText(
      "after",
      examples(
        "xorelay replay field.cbor --json",
        "xorelay replay bench.cbor --framing paper",
        "xorelay replay field.cbor --pcap field.pcap",
      ),
    )
    .action((capture: string, { json, pcap }: { json?: boolean; pcap?: string }) =>
      pcap === undefined ? printMessages(command, capture, json) : writePcap(command, capture, pcap),
    );
}

function reportDamage({ offset, length, isTail }: Damage): void {
  console.error(
    isTail
      ? `the capture is cut off: its last ${length} bytes hold no whole record`
      : `skipped ${length} damaged bytes at offset ${offset}`,
  );
}

async function printMessages(command: Command, capture: string, isJson = false): Promise<void> {
  const { replayCapture } = await import("../testbed/capture/replay.js");
  const network = await networkFrom(command);
  const legend = legendOf(network);
  const counts = { receptions: 0, direct: 0, relay: 0 };
  const drops = new Map<string, number>();
  const messages = replayCapture(capture, network, await keysFrom(network), {
    onReception: () => counts.receptions++,
    onDrop: (reason) => drops.set(reason, (drops.get(reason) ?? 0) + 1),
    onDamage: reportDamage,
  });
  for await (const message of messages) {
    counts[message.via]++;
    const record = toRecord(message, legend);
    if (!process.stdout.write(`${isJson ? JSON.stringify(record) : describeRecord(record)}\n`))
      await once(process.stdout, "drain");
  }
  const total = counts.direct + counts.relay;
  console.error(
    `${counts.receptions} receptions gave ${total} messages, ${counts.relay} of them via a relay`,
  );
  if (drops.size > 0)
    console.error(`dropped: ${[...drops].map(([reason, count]) => `${count} ${reason}`).join(", ")}`);
  if (total === 0 && counts.receptions > 0)
    console.error("check that the network's settings and keys are those it was recorded with");
}

async function writePcap(command: Command, capture: string, pcap: string): Promise<void> {
  const { exportPcap } = await import("../testbed/capture/pcap.js");
  // Only the sync word comes from the network, which is too little to insist on a file.
  const hasNetwork =
    command.getOptionValueSource("network") !== "default" || existsSync(command.getOptionValue("network"));
  const { syncWord } = hasNetwork ? (await networkFrom(command)).settings : PAPER_SETTINGS;
  const { written, leftOut } = await exportPcap(capture, pcap, syncWord, reportDamage);
  console.error(
    `wrote ${written} frames to ${pcap}${leftOut > 0 ? `, leaving out ${leftOut} without a good CRC` : ""}`,
  );
}
