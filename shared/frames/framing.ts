import { copyOf, readUint, writeUint } from "../bytes.js";
import type { NetworkSettings } from "../settings.js";

/** What identifies a message on the air. `seq` is the low bits of the sensor's counter, so it wraps. */
export interface Name {
  readonly sensor: number;
  readonly seq: number;
}

/** A message as relays see it. The body is the payload, or in secure framing its ciphertext and tag. */
export interface Summand extends Name {
  readonly body: Uint8Array;
}

export type FramingSettings = Pick<NetworkSettings, "framing" | "networkId" | "payloadBytes" | "idBytes">;

export const TAG_BYTES = 4;
const SECURE_VERSION = 1;
const SECURE_ID_BITS = 12;
/** Opens the envelopes that paper framing borrows for beacons and sliding frames: version 1. */
const PAPER_MARKER = 0x58;

/** The sizes of one network's frames, and the codec of its names and sensor frames. */
export class Framing {
  readonly secure: boolean;
  readonly networkId: number;
  readonly payloadBytes: number;
  readonly bodyBytes: number;
  readonly nameBytes: number;
  readonly seqBits: number;
  readonly seqCount: number;
  readonly sensorCount: number;
  readonly sensorFrameBytes: number;
  /** The first byte of every envelope and secure sensor frame. */
  readonly marker: number;
  /** The network id's low bits scramble sensor ids, so another network's ids are unlikely to be ours. */
  readonly #idMask: number;

  constructor(settings: FramingSettings) {
    this.secure = settings.framing === "secure";
    this.networkId = settings.networkId;
    this.payloadBytes = settings.payloadBytes;
    this.bodyBytes = settings.payloadBytes + (this.secure ? TAG_BYTES : 0);
    this.nameBytes = this.secure ? 3 : settings.idBytes + 1;
    this.seqBits = this.secure ? 12 : 8;
    this.seqCount = 1 << this.seqBits;
    this.sensorCount = 1 << (8 * this.nameBytes - this.seqBits);
    this.sensorFrameBytes = (this.secure ? 1 : 0) + this.nameBytes + this.bodyBytes;
    this.marker = this.secure ? (SECURE_VERSION << 6) | (settings.networkId >> SECURE_ID_BITS) : PAPER_MARKER;
    this.#idMask = this.secure ? settings.networkId % (1 << SECURE_ID_BITS) : 0;
  }

  /** A name as one number, which sorts by sensor. */
  keyOf(name: Name): number {
    return (name.sensor << this.seqBits) | name.seq;
  }

  nameOf(key: number): Name {
    return { sensor: key >> this.seqBits, seq: key % this.seqCount };
  }

  writeName(bytes: Uint8Array, offset: number, name: Name): void {
    writeUint(bytes, offset, this.nameBytes, this.keyOf(name) ^ (this.#idMask << this.seqBits));
  }

  readName(bytes: Uint8Array, offset: number): Name {
    return this.nameOf(readUint(bytes, offset, this.nameBytes) ^ (this.#idMask << this.seqBits));
  }

  encodeSensorFrame(message: Summand): Uint8Array {
    const frame = new Uint8Array(this.sensorFrameBytes);
    if (this.secure) frame[0] = this.marker;
    const bodyOffset = frame.length - this.bodyBytes;
    this.writeName(frame, bodyOffset - this.nameBytes, message);
    frame.set(message.body, bodyOffset);
    return frame;
  }

  /** Returns undefined for anything but a sensor frame of this network. */
  decodeSensorFrame(frame: Uint8Array): Summand | undefined {
    if (frame.length !== this.sensorFrameBytes || (this.secure && frame[0] !== this.marker)) return undefined;
    const bodyOffset = frame.length - this.bodyBytes;
    const { sensor, seq } = this.readName(frame, bodyOffset - this.nameBytes);
    return { sensor, seq, body: copyOf(frame, bodyOffset) };
  }

  /** Whether frames of this length are sensor frames or the paper's coded frames, which have no envelope. */
  isBareLength(frameBytes: number): boolean {
    if (this.secure) return frameBytes === this.sensorFrameBytes;
    return frameBytes > this.bodyBytes && (frameBytes - this.bodyBytes) % this.nameBytes === 0;
  }
}
