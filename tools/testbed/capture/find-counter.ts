import type { ParsedFrame } from "../../../gateway/receiver/frame-parser.js";
import { nodeAes } from "../../../gateway/security/aes.js";
import type { Keys, NodeKey } from "../../../gateway/network/keys.js";
import { ENVELOPE_COUNTER_BITS, verifyEnvelope } from "../../../shared/frames/envelope.js";
import type { Framing } from "../../../shared/frames/framing.js";
import { openReading } from "../../../shared/security/seal.js";
import { COUNTS_PER_GENERATION, type NodeRole } from "../../../shared/settings.js";

/** Readings and envelopes both carry their counter modulo this. */
export const COUNTER_WRAP = 2 ** ENVELOPE_COUNTER_BITS;
/** 65,536 tries in all, so a forged frame has one chance in 65,536 against a 32-bit tag. */
const WRAPS = 4096;
const GENERATIONS = 16;

export interface Signer {
  readonly role: NodeRole;
  readonly id: number;
  /** Absent for an unknown or revoked node. */
  readonly nodeKey?: NodeKey;
}

/** Whose key a secure frame claims to be sealed with. */
export function signerOf(frame: ParsedFrame, keys: Keys): Signer {
  if ("message" in frame)
    return { role: "sensor", id: frame.message.sensor, nodeKey: keys.sensors.get(frame.message.sensor) };
  const id = frame.envelope?.source ?? -1;
  return { role: "relay", id, nodeKey: keys.relays.get(id) };
}

/** A running gateway knows roughly where each counter stands. A frame on its own needs this search instead. */
export function findCounter(
  framing: Framing,
  nodeKey: NodeKey,
  frame: ParsedFrame,
  bytes: Uint8Array,
): number | undefined {
  if (!("message" in frame))
    return findEnvelopeCounter(framing, nodeKey, frame.envelope?.counter ?? 0, bytes);
  const cipher = nodeAes(nodeKey.key);
  return search(
    nodeKey,
    frame.message.seq,
    (counter) => !!openReading(framing, cipher, frame.message, counter),
  );
}

export function findEnvelopeCounter(
  framing: Framing,
  nodeKey: NodeKey,
  lowBits: number,
  bytes: Uint8Array,
): number | undefined {
  const cipher = nodeAes(nodeKey.key);
  return search(nodeKey, lowBits, (counter) => verifyEnvelope(framing, cipher, bytes, counter));
}

function search(
  { generation }: NodeKey,
  lowBits: number,
  isAuthentic: (counter: number) => boolean,
): number | undefined {
  for (let wrap = 0; wrap < WRAPS; wrap++) {
    for (let back = 0; back < GENERATIONS && back <= generation; back++) {
      const counter = (generation - back) * COUNTS_PER_GENERATION + wrap * COUNTER_WRAP + lowBits;
      if (isAuthentic(counter)) return counter;
    }
  }
  return undefined;
}
