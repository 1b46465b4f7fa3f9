import { readUint, writeUint } from "../bytes.js";
import type { BlockCipher } from "../security/ccm.js";
import type { NodeRole } from "../settings.js";
import { envelopeBytes, KIND, sealEnvelope, type Envelope } from "./envelope.js";
import type { Framing } from "./framing.js";

/** Reports carry the index, so new causes go at the end. */
export const RESET_CAUSES = Object.freeze([
  "unknown",
  "power",
  "reboot",
  "exception",
  "memory",
  "watchdog",
  "brown-out",
  "panic",
] as const);
export type ResetCause = (typeof RESET_CAUSES)[number];

/** What a board knows of itself. Each number stops at the most that a report can carry. */
export interface Vitals {
  readonly resetCause: ResetCause;
  /** Since it was first flashed. A wake from deep sleep is not one. */
  readonly restarts: number;
  /** Since the last restart, sleep included. Reports round it down to minutes. */
  readonly uptimeS: number;
  /** The latest that a timer has run since the last restart. */
  readonly worstLateMs: number;
  readonly lowestFreeKb: number;
  /** 0 if the board cannot measure it. Reports round it down to 20 mV. */
  readonly batteryMv: number;
}

/** A node's health report. The counts run from its last restart. */
export interface NodeHealth extends Vitals {
  readonly role: NodeRole;
  readonly id: number;
  /** Whether it knows the slots. */
  readonly isInStep: boolean;
  /** Readings, transmissions and flash writes that failed. */
  readonly failures: number;
  /** Relays only: messages that it heard and had to give up before the gateway had them. */
  readonly gaveUp?: number;
  /** Relays only: all that it has sent. */
  readonly airtimeMs?: number;
}

type NumberField = "restarts" | "uptimeS" | "worstLateMs" | "lowestFreeKb" | "batteryMv" | "failures";
type Field = readonly [name: NumberField | "gaveUp" | "airtimeMs", bytes: number, step: number];

/** These follow the id's high byte and one byte of state. A relay's report has the last two as well. */
const FIELDS: readonly Field[] = Object.freeze([
  ["restarts", 2, 1],
  ["uptimeS", 3, 60],
  ["worstLateMs", 1, 1],
  ["lowestFreeKb", 1, 1],
  ["batteryMv", 1, 20],
  ["failures", 2, 1],
  ["gaveUp", 3, 1],
  ["airtimeMs", 4, 10],
]);
const HEAD_BYTES = 2;
const IN_STEP_BIT = 0x80;
const CAUSE_MASK = 0x0f;

function fieldsOf(role: NodeRole): readonly Field[] {
  return role === "relay" ? FIELDS : FIELDS.slice(0, -2);
}

function contentBytes(role: NodeRole): number {
  return fieldsOf(role).reduce((sum, [, bytes]) => sum + bytes, HEAD_BYTES);
}

const CONTENT_BYTES = Object.freeze({ sensor: contentBytes("sensor"), relay: contentBytes("relay") });

export function reportBytes(framing: Framing, role: NodeRole): number {
  return envelopeBytes(framing, CONTENT_BYTES[role]);
}

/** `counter` is that of the node's next frame. A report does not use it up, so it leaves no gap in the numbering. */
export function encodeReport(
  framing: Framing,
  cipher: BlockCipher | undefined,
  counter: number,
  health: NodeHealth,
): Uint8Array {
  const content = new Uint8Array(contentBytes(health.role));
  content[0] = health.id >> 8;
  content[1] = (health.isInStep ? IN_STEP_BIT : 0) | RESET_CAUSES.indexOf(health.resetCause);
  let offset = HEAD_BYTES;
  for (const [name, bytes, step] of fieldsOf(health.role)) {
    writeUint(content, offset, bytes, Math.min(256 ** bytes - 1, Math.floor((health[name] ?? 0) / step)));
    offset += bytes;
  }
  const kind = health.role === "relay" ? KIND.relayReport : KIND.sensorReport;
  return sealEnvelope(framing, cipher, { kind, source: health.id & 0xff, counter, content });
}

/** Returns undefined unless the envelope holds a report. It has still to be verified. */
export function decodeReport({ kind, source, content }: Envelope): NodeHealth | undefined {
  if (kind !== KIND.sensorReport && kind !== KIND.relayReport) return undefined;
  const role = kind === KIND.relayReport ? "relay" : "sensor";
  if (content.length < contentBytes(role)) return undefined;
  const numbers = {} as Record<Field[0], number>;
  let offset = HEAD_BYTES;
  for (const [name, bytes, step] of fieldsOf(role)) {
    numbers[name] = readUint(content, offset, bytes) * step;
    offset += bytes;
  }
  return {
    role,
    id: (content[0] << 8) | source,
    resetCause: RESET_CAUSES[content[1] & CAUSE_MASK] ?? "unknown",
    isInStep: content[1] >= IN_STEP_BIT,
    ...numbers,
  };
}
