import type { PublicSettings, Sample } from "../../firmware/console/protocol.js";
import { fieldsFor, fieldValues } from "../../gateway/network/fields.js";
import type { PayloadField } from "../../gateway/network/network.js";
import type { BoardReport } from "./board-client.js";
import { healthRows } from "./health.js";

const TIMINGS = {
  synchronised: "synchronised",
  paired: "paired: in step with a relay, but without the gateway's time",
  unslotted: "unslotted: it has no beacon recent enough to find the slots, and carries on without them",
};

const OSCILLATORS = { crystal: "32 kHz crystal", rc: "RC oscillator" };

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

/** A reading, with its values where the network file has fields for them. */
export interface DecodedSample extends Sample {
  readonly values?: Readonly<Record<string, number | null>>;
  readonly units?: Readonly<Record<string, string | undefined>>;
}

/** A board that is no sensor yet has only the fields that all sensors share. */
export function decodeSample(sample: Sample, allFields: readonly PayloadField[], sensor = -1): DecodedSample {
  const fields = fieldsFor(allFields, sensor);
  if (sample.payload === undefined || fields.length === 0) return sample;
  const units = Object.fromEntries(fields.map(({ name, unit }) => [name, unit]));
  return { ...sample, values: fieldValues(fields, Buffer.from(sample.payload, "hex")), units };
}

function sampleRows({ payload, error, values = {}, units }: DecodedSample): string[][] {
  return [
    ["Reading now", payload === undefined ? `failed: ${error}` : `bytes ${payload}`],
    ...Object.entries(values).map(([name, value]) => [
      "",
      value === null
        ? `${name}: no value. Is the probe connected?`
        : `${name}: ${value} ${units?.[name] ?? ""}`.trimEnd(),
    ]),
  ];
}

export function describeBoard(report: BoardReport & { readonly reading?: DecodedSample }): string {
  const { node, flash, health, reading, radioProblem, settingsProblem } = report;
  const state = node ? `${report.state} as ${node.role} ${node.id}, ${node.protocol}` : report.state;
  const rows = [
    ["Board", `${report.image}, up ${health?.uptimeS ?? Math.round(report.uptimeMs / 1000)} s`],
    ...(report.wasReset
      ? [["", "It was asleep or hung and had to be reset, so its counters and timing start afresh"]]
      : []),
    ["State", settingsProblem ? `${state}: ${settingsProblem}. Run xorelay provision` : state],
    ["Radio", radioProblem ?? `answers; faults: ${describeCounts(node?.radioFaults ?? {})}`],
    ...(flash.settings ? describeSettings(flash.settings) : [["Settings", "none usable in flash"]]),
  ];
  if (node) {
    const bound = node.errorBoundUs === undefined ? "" : ` (error bound ${node.errorBoundUs / 1000} ms`;
    rows.push(
      ["Timing", TIMINGS[node.timing] + (bound && `${bound}, drift ${node.driftPpm} ppm)`)],
      ...(node.sleep
        ? [
            [
              "Sleep",
              `deep sleep between readings, timed by its ${OSCILLATORS[node.sleep.oscillator]}; ${node.sleep.wakes} wakes`,
            ],
          ]
        : []),
      ["Counters", describeCounts(node.counts)],
    );
  }
  if (report.seenLoop) rows.push(["Problem", report.seenLoop]);
  rows.push(
    ...(health ? healthRows(health) : [["Restarts", "this firmware keeps no record: run xorelay flash"]]),
  );
  if (reading) rows.push(...sampleRows(reading));
  return rows.map(([label, text]) => `${label.padEnd(14)}${text}\n`).join("");
}
