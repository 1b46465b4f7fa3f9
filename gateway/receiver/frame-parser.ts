import { KIND, parseEnvelope, verifyEnvelope, type Envelope } from "../../shared/frames/envelope.js";
import type { Name, Summand } from "../../shared/frames/framing.js";
import { decodeReport } from "../../shared/frames/health.js";
import { decodeSliding, type SlidingFrame } from "../../shared/frames/sliding.js";
import { decodeSum, type Sum } from "../../shared/frames/sum.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Reception } from "../forwarder/reception.js";

export type ParsedFrame =
  | { readonly kind: "sensor" | "forward"; readonly names: readonly Name[]; readonly message: Summand }
  | {
      readonly kind: "sum";
      readonly names: readonly Name[];
      readonly sums: readonly Sum[];
      readonly envelope?: Envelope;
    }
  | (SlidingFrame & { readonly kind: "sliding" | "repair"; readonly envelope: Envelope });

type Parsed = ParsedFrame | "bad-crc" | "no-crc" | "foreign" | "beacon" | "report";

const ROUND_KINDS: readonly number[] = [KIND.beacon, KIND.pairBeacon, KIND.receipt];

/**
 * Says what a reception is, from its shape alone. Secure frames still have to be authenticated. On a channel
 * that sensors and relays share, a forwarded frame looks like the sensor's own.
 */
export function parseFrame(
  plan: SlotPlan,
  reception: Pick<Reception, "crc" | "bytes" | "spreadingFactor" | "bandwidthHz">,
): Parsed {
  const { framing, settings } = plan;
  const { bytes, spreadingFactor, crc } = reception;
  if (crc !== "good") return crc === "bad" ? "bad-crc" : "no-crc";
  const onSensorChannel = spreadingFactor === settings.sensorSf;
  const onRelayChannel = spreadingFactor === settings.relaySf;
  if (reception.bandwidthHz !== settings.bandwidthHz || !(onSensorChannel || onRelayChannel))
    return "foreign";
  const message = framing.decodeSensorFrame(bytes);
  if (message) return { kind: onSensorChannel ? "sensor" : "forward", names: [message], message };
  if (onRelayChannel && framing.isBareLength(bytes.length)) {
    const fitsSlot = bytes.length <= plan.relayBytesWithin(plan.sensorAirtimeUs);
    return fitsSlot && !framing.secure ? parseSum(plan, bytes) : "foreign";
  }
  const envelope = parseEnvelope(framing, bytes);
  if (!envelope || !(framing.secure || verifyEnvelope(framing, undefined, bytes, envelope.counter)))
    return "foreign";
  if (onSensorChannel && ROUND_KINDS.includes(envelope.kind)) return "beacon";
  if (decodeReport(envelope)) return "report";
  if (!onRelayChannel) return "foreign";
  if (envelope.kind === KIND.sum) return parseSum(plan, envelope.content, envelope);
  const sliding = decodeSliding(framing, envelope);
  return sliding ? { kind: sliding.agesS ? "repair" : "sliding", envelope, ...sliding } : "foreign";
}

function parseSum(plan: SlotPlan, bytes: Uint8Array, envelope?: Envelope): Parsed {
  const sum = decodeSum(plan.framing, bytes);
  return sum ? { kind: "sum", names: sum.names, sums: [sum], envelope } : "foreign";
}
