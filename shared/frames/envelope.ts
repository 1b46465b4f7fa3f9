import { bytesEqual, copyOf, crc16, readUint, writeUint } from "../bytes.js";
import { ccmSign, type BlockCipher } from "../security/ccm.js";
import { nonceFor } from "../security/seal.js";
import { finish, type Work } from "../work.js";
import { TAG_BYTES, type Framing } from "./framing.js";

export const KIND = Object.freeze({
  sum: 1,
  sliding: 2,
  beacon: 3,
  pairBeacon: 4,
  receipt: 5,
  logged: 6,
  repair: 7,
  sensorReport: 8,
  relayReport: 9,
});

/** Envelopes carry this many low bits of their counter. */
export const ENVELOPE_COUNTER_BITS = 12;
const HEADER_BYTES = 4;
const CRC_BYTES = 2;

/** The wrapper of beacons and relay frames. */
export interface Envelope {
  readonly kind: number;
  /** A relay's number, or a beacon's position in its round. */
  readonly source: number;
  /** In full when sealing; only its low bits after parsing. */
  readonly counter: number;
  /** After parsing it may end in one byte of padding. */
  readonly content: Uint8Array;
}

function checkBytes(framing: Framing): number {
  return framing.secure ? TAG_BYTES : CRC_BYTES;
}

/** Length tells envelopes from bare frames, so one that would match gains a byte. */
export function needsPadding(framing: Framing, contentBytes: number): boolean {
  return framing.isBareLength(HEADER_BYTES + contentBytes + checkBytes(framing));
}

export function envelopeBytes(framing: Framing, contentBytes: number): number {
  return HEADER_BYTES + contentBytes + checkBytes(framing) + (needsPadding(framing, contentBytes) ? 1 : 0);
}

function* computeCheck(
  framing: Framing,
  cipher: BlockCipher | undefined,
  frame: Uint8Array,
  counter: number,
): Work<Uint8Array> {
  const covered = frame.subarray(0, frame.length - checkBytes(framing));
  if (cipher)
    return yield* ccmSign(cipher, nonceFor(framing, frame[1] >> 4, frame[3], counter), covered, TAG_BYTES);
  const check = new Uint8Array(CRC_BYTES);
  writeUint(check, 0, CRC_BYTES, crc16(covered));
  return check;
}

/** Secure framing needs the cipher; paper framing ends in a CRC instead. */
export function sealEnvelope(
  framing: Framing,
  cipher: BlockCipher | undefined,
  envelope: Envelope,
): Uint8Array {
  return finish(sealInSteps(framing, cipher, envelope));
}

export function* sealInSteps(
  framing: Framing,
  cipher: BlockCipher | undefined,
  envelope: Envelope,
): Work<Uint8Array> {
  const frame = new Uint8Array(envelopeBytes(framing, envelope.content.length));
  frame[0] = framing.marker;
  writeUint(
    frame,
    1,
    2,
    (envelope.kind << ENVELOPE_COUNTER_BITS) | (envelope.counter % (1 << ENVELOPE_COUNTER_BITS)),
  );
  frame[3] = envelope.source;
  frame.set(envelope.content, HEADER_BYTES);
  frame.set(
    yield* computeCheck(framing, cipher, frame, envelope.counter),
    frame.length - checkBytes(framing),
  );
  return frame;
}

/** Splits an envelope without trusting it. Follow with `verifyEnvelope`. */
export function parseEnvelope(framing: Framing, frame: Uint8Array): Envelope | undefined {
  const contentEnd = frame.length - checkBytes(framing);
  if (contentEnd <= HEADER_BYTES || frame[0] !== framing.marker || framing.isBareLength(frame.length))
    return undefined;
  return {
    kind: frame[1] >> 4,
    source: frame[3],
    counter: readUint(frame, 1, 2) % (1 << ENVELOPE_COUNTER_BITS),
    content: frame.subarray(HEADER_BYTES, contentEnd),
  };
}

export function verifyEnvelope(
  framing: Framing,
  cipher: BlockCipher | undefined,
  frame: Uint8Array,
  fullCounter: number,
): boolean {
  const check = copyOf(frame, frame.length - checkBytes(framing));
  return bytesEqual(finish(computeCheck(framing, cipher, frame, fullCounter)), check);
}
