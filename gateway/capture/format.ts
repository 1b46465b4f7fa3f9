import { Encoder } from "cbor-x";
import { MAX_FRAME_BYTES } from "../../shared/airtime.js";
import { crc16 } from "../../shared/bytes.js";
import { InputError } from "../network/errors.js";
import type { Reception } from "../forwarder/reception.js";

const VERSION = 1;
const cbor = new Encoder({ useRecords: false, tagUint8Array: false, copyBuffers: true });

/** Self-described CBOR (tag 55799) around the name and the version, which is the last byte. */
export const HEADER = Buffer.concat([
  Buffer.from("d9d9f7", "hex"),
  cbor.encode(["xorelay capture", VERSION]),
]);

// A record is [24(body), CRC-16 of the body]. A power cut can leave half a record followed by zeros, which
// would still be valid CBOR, hence the CRC. The heads have fixed widths so that a reader can find the next one.
const RECORD_HEAD = Buffer.from("82d81859", "hex");
const BODY_OFFSET = RECORD_HEAD.length + 2;
const UINT16_HEAD = 0x19;
const CRC_ITEM_BYTES = 3;
export const MAX_RECORD_BYTES = 1024;

const CRC_STATES: readonly Reception["crc"][] = ["bad", "none", "good"];

/** Throws unless a file that starts with these bytes is a capture, perhaps one cut off within its header. */
export function checkHeader(path: string, start: Buffer): void {
  const name = start.subarray(0, HEADER.length - 1);
  if (!name.equals(HEADER.subarray(0, name.length)))
    throw new InputError(`${path} is not a capture made by xorelay gateway --capture`);
  if (start.length >= HEADER.length && start[HEADER.length - 1] !== VERSION)
    throw new InputError(`${path} is a capture of a newer version than ${VERSION}: upgrade xorelay`);
}

export function encodeRecord(reception: Reception): Buffer {
  const { steadyUs, source, heldUs } = reception;
  // Replay needs only to tell addresses apart, and people pass captures round.
  const sourceMark = source === undefined ? null : crc16(Buffer.from(source));
  const body = cbor.encode([
    reception.arrivedUs,
    reception.forwarder,
    reception.tmst ?? null,
    reception.frequencyHz ?? null,
    reception.spreadingFactor,
    reception.bandwidthHz,
    CRC_STATES.indexOf(reception.crc) - 1,
    reception.rssiDbm ?? null,
    reception.snrDb ?? null,
    reception.bytes,
    ...(steadyUs === undefined ? [] : [steadyUs, sourceMark, heldUs ?? null]),
  ]);
  const record = Buffer.alloc(BODY_OFFSET + body.length + CRC_ITEM_BYTES);
  record.set(RECORD_HEAD);
  record.writeUint16BE(body.length, RECORD_HEAD.length);
  record.set(body, BODY_OFFSET);
  record.writeUint16BE(crc16(body), record.writeUint8(UINT16_HEAD, BODY_OFFSET + body.length));
  return record;
}

/** The intact records among these bytes, in order. */
export function* findRecords(bytes: Buffer): Generator<{ reception: Reception; start: number; end: number }> {
  for (let start = bytes.indexOf(RECORD_HEAD); start >= 0 && start + BODY_OFFSET <= bytes.length;) {
    const end = start + BODY_OFFSET + bytes.readUint16BE(start + RECORD_HEAD.length) + CRC_ITEM_BYTES;
    const fits = end <= bytes.length && end - start <= MAX_RECORD_BYTES;
    const reception = fits ? decodeRecord(bytes.subarray(start, end)) : undefined;
    if (reception) yield { reception, start, end };
    start = bytes.indexOf(RECORD_HEAD, reception ? end : start + 1);
  }
}

function isTime(value: unknown): value is number {
  return typeof value === "number" && value >= 0 && Number.isSafeInteger(Math.round(value));
}

function decodeRecord(record: Buffer): Reception | undefined {
  const body = record.subarray(BODY_OFFSET, -CRC_ITEM_BYTES);
  if (record.at(-CRC_ITEM_BYTES) !== UINT16_HEAD || record.readUint16BE(record.length - 2) !== crc16(body))
    return undefined;
  let items: unknown;
  try {
    items = cbor.decode(body);
  } catch {
    return undefined;
  }
  if (!Array.isArray(items)) return undefined;
  // Other encoders write a large time as an integer, which arrives as a bigint.
  const values = items.map((item) => (typeof item === "bigint" ? Number(item) : (item ?? undefined)));
  const [arrivedUs, forwarder, tmst, frequencyHz, spreadingFactor, bandwidthHz, stat, rssiDbm, snrDb, bytes] =
    values;
  const [steadyUs, source, heldUs] = values.slice(10).map((value) => (isTime(value) ? value : undefined));
  const crc = CRC_STATES[stat + 1];
  const isSound =
    isTime(arrivedUs) &&
    [arrivedUs, spreadingFactor, bandwidthHz, stat, frequencyHz ?? 0, rssiDbm ?? 0, snrDb ?? 0].every(
      Number.isFinite,
    ) &&
    (tmst === undefined || tmst === tmst >>> 0) &&
    typeof forwarder === "string" &&
    crc !== undefined &&
    ArrayBuffer.isView(bytes) &&
    bytes.byteLength <= MAX_FRAME_BYTES;
  if (!isSound) return undefined;
  const frame = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  return {
    forwarder,
    arrivedUs,
    steadyUs,
    source: source?.toString(),
    heldUs,
    tmst,
    frequencyHz,
    spreadingFactor,
    bandwidthHz,
    crc,
    bytes: frame,
    rssiDbm,
    snrDb,
  };
}
