import type { PublicSettings } from "../../firmware/console/protocol.js";
import type { BoardReport } from "./board-client.js";

const TIMINGS = {
  synchronised: "synchronised",
  paired: "paired: in step with its lead relay, but without the gateway's time",
  unslotted: "unslotted: it has no beacon recent enough to find the slots, and carries on without them",
};

/** The names of the counters that are not zero, with their values. */
export function describeCounts(counts: object): string {
  const counted = Object.entries(counts).filter(([, count]) => count !== 0);
  return counted.map(([name, count]) => `${name} ${count}`).join(", ") || "none";
}

function describeSettings({ role, id, generation, network, fingerprints }: PublicSettings): string[][] {
  const channel = (frequencyHz: number, sf: number): string => `${frequencyHz / 1e6} MHz SF${sf}`;
  return [
    ["Settings", `${role} ${id}, generation ${generation}, ${network.framing} framing, ${network.protocol}`],
    [
      "Channels",
      `${network.region}, sensors ${channel(network.sensorFrequencyHz, network.sensorSf)}, ` +
        `relays ${channel(network.relayFrequencyHz, network.relaySf)}, ` +
        `sync word 0x${network.syncWord.toString(16)}, ${network.powerDbm} dBm`,
    ],
    ...(fingerprints ? [["Fingerprints", `node ${fingerprints.node}, beacon ${fingerprints.beacon}`]] : []),
  ];
}

export function describeBoard(report: BoardReport): string {
  const { node, flash, radioProblem, settingsProblem } = report;
  const state = node ? `${report.state} as ${node.role} ${node.id}, ${node.protocol}` : report.state;
  const rows = [
    ["Board", `${report.image}, up ${Math.round(report.uptimeMs / 1000)} s`],
    ["State", settingsProblem ? `${state}: ${settingsProblem}. Run xorelay provision` : state],
    ["Radio", radioProblem ?? `answers; faults: ${describeCounts(node?.radioFaults ?? {})}`],
    ...(flash.settings ? describeSettings(flash.settings) : [["Settings", "none usable in flash"]]),
  ];
  if (node) {
    const bound = node.errorBoundUs === undefined ? "" : ` (error bound ${node.errorBoundUs / 1000} ms`;
    rows.push(
      ["Timing", TIMINGS[node.timing] + (bound && `${bound}, drift ${node.driftPpm} ppm)`)],
      ["Counters", describeCounts(node.counts)],
    );
  }
  return rows.map(([label, text]) => `${label.padEnd(14)}${text}\n`).join("");
}
