import { copyOf } from "../bytes.js";
import { envelopeBytes } from "./envelope.js";
import type { Framing, Name } from "./framing.js";

/** The XOR of the bodies of the named messages. */
export interface Sum {
  readonly names: readonly Name[];
  readonly body: Uint8Array;
}

/** The paper's coded frame. Secure framing puts the same bytes in an envelope. */
export function encodeSum(framing: Framing, sum: Sum): Uint8Array {
  const bytes = new Uint8Array(sum.names.length * framing.nameBytes + framing.bodyBytes);
  sum.names.forEach((name, i) => framing.writeName(bytes, i * framing.nameBytes, name));
  bytes.set(sum.body, bytes.length - framing.bodyBytes);
  return bytes;
}

/** Returns undefined unless the bytes are whole, distinct names and then one body. */
export function decodeSum(framing: Framing, bytes: Uint8Array): Sum | undefined {
  const bodyOffset = bytes.length - framing.bodyBytes;
  if (bodyOffset <= 0 || bodyOffset % framing.nameBytes !== 0) return undefined;
  const names: Name[] = [];
  for (let offset = 0; offset < bodyOffset; offset += framing.nameBytes) {
    const name = framing.readName(bytes, offset);
    if (names.some((other) => other.sensor === name.sensor && other.seq === name.seq)) return undefined;
    names.push(name);
  }
  return { names, body: copyOf(bytes, bodyOffset) };
}

/** A sum of one message goes out as the sensor's own frame. */
export function sumFrameBytes(framing: Framing, messageCount: number): number {
  if (messageCount === 1) return framing.sensorFrameBytes;
  const sumBytes = messageCount * framing.nameBytes + framing.bodyBytes;
  return framing.secure ? envelopeBytes(framing, sumBytes) : sumBytes;
}

/** How many messages one sum can name within a frame of this size. */
export function sumCapacity(framing: Framing, maxFrameBytes: number): number {
  let count = 0;
  while (sumFrameBytes(framing, count + 1) <= maxFrameBytes) count++;
  return count;
}
