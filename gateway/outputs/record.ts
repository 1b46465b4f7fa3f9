import { toHex } from "../../shared/bytes.js";
import type { Message } from "../receiver/message.js";
import { FIELD_BYTES, type PayloadField } from "../network/network.js";
import type { Legend } from "../network/legend.js";

/** A message as it is printed, exported and published. What is unknown is left out. */
export interface MessageRecord {
  /** The same each time that the message is printed, exported or published. */
  readonly id: string;
  readonly sensor: number;
  readonly name?: string;
  readonly seq: number;
  readonly counter?: number;
  /** Hexadecimal. */
  readonly payload: string;
  readonly via: Message["via"];
  /** ISO 8601, in UTC. */
  readonly sentAt: string;
  readonly sentAtErrorMs: number;
  readonly receivedAt: string;
  readonly forwarder: string;
  readonly relay?: number;
  readonly rssiDbm?: number;
  readonly snrDb?: number;
  /** By field name. A float that is not a finite number is null. */
  readonly values?: Readonly<Record<string, number | null>>;
  readonly units?: Readonly<Record<string, string>>;
}

const READERS = Object.freeze({
  u8: "getUint8",
  i8: "getInt8",
  u16: "getUint16",
  i16: "getInt16",
  u32: "getUint32",
  i32: "getInt32",
  f32: "getFloat32",
} as const);

export function toRecord(message: Message, legend: Legend): MessageRecord {
  const { sensor, seq, counter, relay, rssiDbm, snrDb } = message;
  const name = legend.names[sensor];
  const units = legend.fields.flatMap(({ name, unit }) => (unit ? [[name, unit] as const] : []));
  return {
    id:
      counter === undefined
        ? `s${sensor}-q${seq}-t${message.sentAtMs}`
        : `n${legend.networkId}-s${sensor}-c${counter}`,
    sensor,
    ...(name !== undefined && { name }),
    seq,
    ...(counter !== undefined && { counter }),
    payload: toHex(message.payload),
    via: message.via,
    sentAt: new Date(message.sentAtMs).toISOString(),
    sentAtErrorMs: message.sentAtErrorMs,
    receivedAt: new Date(message.receivedAtMs).toISOString(),
    forwarder: message.forwarder,
    ...(relay !== undefined && { relay }),
    ...(rssiDbm !== undefined && { rssiDbm }),
    ...(snrDb !== undefined && { snrDb }),
    ...(legend.fields.length > 0 && { values: fieldValues(legend.fields, message.payload) }),
    ...(units.length > 0 && { units: Object.fromEntries(units) }),
  };
}

/** The fields must fit the payload, which the network file's checks see to. */
export function fieldValues(
  fields: readonly PayloadField[],
  payload: Uint8Array,
): Record<string, number | null> {
  const view = new DataView(payload.buffer, payload.byteOffset, payload.byteLength);
  let offset = 0;
  return Object.fromEntries(
    fields.map(({ name, type, scale }) => {
      const value = view[READERS[type]](offset) * scale;
      offset += FIELD_BYTES[type];
      // Only the digits that the type holds, so that 3 × 0.1 is 0.3.
      return [name, Number.isFinite(value) ? Number(value.toPrecision(type === "f32" ? 7 : 15)) : null];
    }),
  );
}
