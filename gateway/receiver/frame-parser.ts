import { BANDWIDTH_HZ, bytesWithin } from "../../shared/airtime.js";
import { KIND, parseEnvelope, verifyEnvelope, type Envelope } from "../../shared/frames/envelope.js";
import type { Name, Summand } from "../../shared/frames/framing.js";
import { decodeSliding } from "../../shared/frames/sliding.js";
import { decodeSum, type Sum } from "../../shared/frames/sum.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import type { Reception } from "../forwarder/reception.js";

export type ParsedFrame =
  | { readonly kind: "sensor" | "forward"; readonly names: readonly Name[]; readonly message: Summand }
  | {
      readonly kind: "sum" | "sliding";
      readonly names: readonly Name[];
      readonly sums: readonly Sum[];
      readonly envelope?: Envelope;
      readonly spanAgeS?: number;
    };

type Parsed = ParsedFrame | "bad-crc" | "no-crc" | "foreign" | "beacon";

/** Says what a reception is, from its shape alone. Secure frames still have to be authenticated. */
export function parseFrame(
  plan: SlotPlan,
  reception: Pick<Reception, "crc" | "bytes" | "spreadingFactor" | "bandwidthHz">,
): Parsed {
  const { framing, settings } = plan;
  const { bytes, spreadingFactor, crc } = reception;
  if (crc !== "good") return crc === "bad" ? "bad-crc" : "no-crc";
  const isFromRelay = spreadingFactor === settings.relaySf;
  if (reception.bandwidthHz !== BANDWIDTH_HZ || (!isFromRelay && spreadingFactor !== settings.sensorSf))
    return "foreign";
  const message = framing.decodeSensorFrame(bytes);
  if (message) return { kind: isFromRelay ? "forward" : "sensor", names: [message], message };
  if (isFromRelay && framing.isBareLength(bytes.length)) {
    const fitsSlot = bytes.length <= bytesWithin(spreadingFactor, plan.sensorAirtimeUs);
    return fitsSlot && !framing.secure ? parseSum(plan, bytes) : "foreign";
  }
  const envelope = parseEnvelope(framing, bytes);
  if (!envelope || !(framing.secure || verifyEnvelope(framing, undefined, bytes, envelope.counter)))
    return "foreign";
  if (!isFromRelay)
    return envelope.kind === KIND.beacon || envelope.kind === KIND.pairBeacon ? "beacon" : "foreign";
  if (envelope.kind === KIND.sum) return parseSum(plan, envelope.content, envelope);
  const sliding = envelope.kind === KIND.sliding ? decodeSliding(framing, envelope) : undefined;
  return sliding ? { kind: "sliding", envelope, ...sliding } : "foreign";
}

function parseSum(plan: SlotPlan, bytes: Uint8Array, envelope?: Envelope): Parsed {
  const sum = decodeSum(plan.framing, bytes);
  return sum ? { kind: "sum", names: sum.names, sums: [sum], envelope } : "foreign";
}
