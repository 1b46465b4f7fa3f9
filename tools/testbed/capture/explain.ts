import { parseFrame, type ParsedFrame } from "../../../gateway/receiver/frame-parser.js";
import type { Network } from "../../../gateway/network/network.js";
import { fieldsFor, fieldValues } from "../../../gateway/network/fields.js";
import { nodeAes } from "../../../gateway/security/aes.js";
import type { Keys } from "../../../gateway/network/keys.js";
import { airtimeUs } from "../../../shared/airtime.js";
import { toHex } from "../../../shared/bytes.js";
import { decodeBeacon } from "../../../shared/frames/beacon.js";
import { KIND, parseEnvelope, verifyEnvelope } from "../../../shared/frames/envelope.js";
import type { Framing, Name, Summand } from "../../../shared/frames/framing.js";
import type { SlidingFrame } from "../../../shared/frames/sliding.js";
import { openReading } from "../../../shared/security/seal.js";
import { COUNTS_PER_GENERATION } from "../../../shared/settings.js";
import { SlotPlan } from "../../../shared/slot-plan.js";
import {
  BAD_TAG,
  explainReceipt,
  explainReport,
  isReceipt,
  UNCHECKED,
  type Explanation,
  type Fact,
} from "./explain-status.js";
import { findCounter, signerOf } from "./find-counter.js";

const TITLES = {
  sensor: "sensor's message",
  forward: "sensor's message",
  sum: "relay's sum",
  sliding: "relay's sliding sums",
  repair: "relay's repair",
};

/** What one frame is to this network. Without keys, a secure frame shows only what is sent in the clear. */
export function explainFrame(network: Network, keys: Keys | undefined, bytes: Uint8Array): Explanation {
  const plan = new SlotPlan(network.settings);
  const { sensorSf, relaySf, bandwidthHz, framing } = network.settings;
  for (const spreadingFactor of [sensorSf, relaySf]) {
    const frame = parseFrame(plan, { crc: "good", bytes, spreadingFactor, bandwidthHz });
    if (typeof frame === "string" && frame !== "beacon" && frame !== "report") continue;
    const [title, { facts, problem }] = explainParsed(network, plan.framing, keys, frame, bytes);
    const frameMs = airtimeUs(spreadingFactor, bytes.length, bandwidthHz) / 1000;
    const size = `${bytes.length} bytes, ${frameMs} ms at SF${spreadingFactor}`;
    return { facts: [["frame", `${title}, ${framing} framing`], ["size", size], ...facts], problem };
  }
  return { facts: [], problem: `this is no frame of the network: ${whyForeign(plan.framing, bytes)}` };
}

function explainParsed(
  network: Network,
  framing: Framing,
  keys: Keys | undefined,
  frame: ParsedFrame | "beacon" | "report",
  bytes: Uint8Array,
): [title: string, Explanation] {
  if (frame === "report") return ["health report", explainReport(framing, keys, bytes)];
  if (frame !== "beacon") return [TITLES[frame.kind], explainUplink(network, framing, keys, frame, bytes)];
  return isReceipt(framing, bytes)
    ? ["receipt", explainReceipt(framing, bytes)]
    : ["beacon", explainBeacon(framing, keys, bytes)];
}

function explainUplink(
  network: Network,
  framing: Framing,
  keys: Keys | undefined,
  frame: ParsedFrame,
  bytes: Uint8Array,
): Explanation {
  const facts = "message" in frame ? nameFacts(network, frame.message) : sumFacts(frame);
  if (!framing.secure) {
    if (!("message" in frame)) return { facts };
    const isKnown =
      network.sensors.length === 0 || network.sensors.some(({ id }) => id === frame.message.sensor);
    const problem = isKnown ? undefined : `sensor ${frame.message.sensor} is not in the network file`;
    return { facts: [...facts, ...payloadFacts(network, frame.message.sensor, frame.message.body)], problem };
  }
  if (!keys) return { facts: [...facts, UNCHECKED] };
  const { role, id, nodeKey } = signerOf(frame, keys);
  if (!nodeKey) return { facts, problem: `${role} ${id} has no key: it is revoked, or not of this network` };
  const counter = findCounter(framing, nodeKey, frame, bytes);
  if (counter === undefined) return { facts, problem: BAD_TAG };
  const generation = Math.floor(counter / COUNTS_PER_GENERATION);
  const payload = "message" in frame && openReading(framing, nodeAes(nodeKey.key), frame.message, counter);
  return {
    facts: [
      ...facts,
      ["tag", `valid under the key of ${role} ${id}`],
      ["counter", `${counter} (generation ${generation}, frame ${counter % COUNTS_PER_GENERATION})`],
      ...(payload ? payloadFacts(network, frame.message.sensor, payload) : []),
    ],
  };
}

function nameFacts({ sensors }: Network, { sensor, seq }: Summand): Fact[] {
  const name = sensors.find(({ id }) => id === sensor)?.name;
  return [
    ["sensor", name ? `${sensor} (${name})` : `${sensor}`],
    ["seq", `${seq}`],
  ];
}

function payloadFacts(network: Network, sensor: number, payload: Uint8Array): Fact[] {
  const fields = fieldsFor(network.fields, sensor);
  const values = fieldValues(fields, payload);
  return [
    ["payload", toHex(payload)],
    ...fields.map(({ name, unit = "" }): Fact => [
      name,
      values[name] === null ? "no value" : `${values[name]} ${unit}`.trimEnd(),
    ]),
  ];
}

function sumFacts(frame: Extract<ParsedFrame, { sums: unknown }>): Fact[] {
  const { envelope, names, sums } = frame;
  const { spanAgeS, place, forwarded = [] }: Partial<SlidingFrame> = frame;
  const list = (members: readonly Name[]): string =>
    members.map(({ sensor, seq }) => `${sensor}:${seq}`).join(" ");
  const facts: Fact[] = envelope
    ? [
        ["relay", `${envelope.source}`],
        ["seq", `${envelope.counter}`],
      ]
    : [];
  if (spanAgeS !== undefined) facts.push(["span", `messages heard in the last ${spanAgeS} s`]);
  if (place) facts.push(["log", `from index ${place.from}, with ${place.held} older messages held`]);
  facts.push(["names", `${names.length}, as sensor:seq: ${list(names)}`]);
  return [
    ...facts,
    ...sums.map((sum, index): Fact => [
      `sum ${index + 1}`,
      `${toHex(sum.body)} = XOR of ${list(sum.names) || "nothing"}`,
    ]),
    ...forwarded.map((message): Fact => ["whole", `${toHex(message.body)} = ${list([message])}`]),
  ];
}

function explainBeacon(framing: Framing, keys: Keys | undefined, bytes: Uint8Array): Explanation {
  if (framing.secure && !keys)
    return { facts: [["position", `${parseEnvelope(framing, bytes)?.source}`], UNCHECKED] };
  const beacon = decodeBeacon(framing, keys && nodeAes(keys.beacon), bytes);
  if (!beacon) return { facts: [], problem: framing.secure ? BAD_TAG : "its content is not a beacon's" };
  const { position, schedule, losses } = beacon;
  const sender =
    position < schedule.gatewayCount ? `gateway ${position}` : `relay ${position - schedule.gatewayCount}`;
  const facts: Fact[] = [
    ["from", beacon.forPair ? `${sender}, on its own time` : sender],
    ["round", `${beacon.roundS} s of network time, ±${beacon.errorUs} µs, epoch ${beacon.epoch}`],
    [
      "schedule",
      `${schedule.protocol}, window ${schedule.receiveWindow}, max delay ${schedule.maxDelayS} s, interval ${schedule.intervalS} s`,
    ],
    ["nodes", `gateways ${schedule.gatewayCount}, relays ${schedule.relayCount}`],
    ...losses.map((loss, relay): Fact => [
      `relay ${relay}`,
      loss === undefined ? "loss not yet known" : `provide for ${(100 * loss).toFixed(1)}% loss`,
    ]),
  ];
  return { facts: keys ? [...facts, ["tag", "valid under the beacon key"]] : facts };
}

function whyForeign(framing: Framing, bytes: Uint8Array): string {
  const { secure, marker, sensorFrameBytes } = framing;
  const sizes = `it has ${bytes.length} bytes, and a sensor's frame has ${sensorFrameBytes}`;
  const start = `it starts with 0x${toHex(bytes.subarray(0, 1))}, not 0x${marker.toString(16)}`;
  if (secure && bytes[0] !== marker) return `${start}, so it is another network's, framing's or protocol's`;
  if (framing.isBareLength(bytes.length))
    return "it has the length of a sum, but names a message twice or would overrun its slot";
  if (bytes[0] !== marker)
    return `${sizes}; no sum has that length; and ${start} as beacons and sliding frames do`;
  const envelope = parseEnvelope(framing, bytes);
  if (!envelope) return `${sizes}; anything else is longer`;
  if (!secure && !verifyEnvelope(framing, undefined, bytes, envelope.counter))
    return "its check bytes are wrong, so it is damaged or foreign";
  const kind = Object.entries(KIND).find(([, code]) => code === envelope.kind)?.[0];
  return `${sizes}; and ${kind ? `its content is not a whole ${kind} frame's` : `there is no frame of kind ${envelope.kind}`}`;
}
