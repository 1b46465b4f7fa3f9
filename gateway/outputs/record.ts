import { toHex } from "../../shared/bytes.js";
import type { Message } from "../receiver/message.js";
import { fieldsFor, fieldValues } from "../network/fields.js";
import type { Legend } from "../network/legend.js";

export { fieldValues };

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
  /** This sensor's fields, by name. Null stands for no value, as from a missing probe. */
  readonly values?: Readonly<Record<string, number | null>>;
  readonly units?: Readonly<Record<string, string>>;
}

export function toRecord(message: Message, legend: Legend): MessageRecord {
  const { sensor, seq, counter, relay, rssiDbm, snrDb } = message;
  const name = legend.names[sensor];
  const fields = fieldsFor(legend.fields, sensor);
  const units = fields.flatMap(({ name, unit }) => (unit ? [[name, unit] as const] : []));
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
    ...(fields.length > 0 && { values: fieldValues(fields, message.payload) }),
    ...(units.length > 0 && { units: Object.fromEntries(units) }),
  };
}
