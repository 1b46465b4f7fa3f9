import { PREAMBLE_SYMBOLS } from "../../shared/airtime.js";
import type { Downlink } from "./reception.js";
import { isObject, type JsonObject } from "./rxpk.js";

// Semtech's packet forwarder protocol: version (1), token (2), type (1), then the forwarder's id (8) and JSON.
export const TYPE = Object.freeze({
  pushData: 0,
  pushAck: 1,
  pullData: 2,
  pullResp: 3,
  pullAck: 4,
  txAck: 5,
});
const HEADER_BYTES = 12;

export interface Datagram {
  readonly version: number;
  readonly token: number;
  readonly type: typeof TYPE.pushData | typeof TYPE.pullData | typeof TYPE.txAck;
  readonly forwarder: string;
  readonly body: Buffer;
}

/** Returns undefined for anything that a forwarder would not send. */
export function parseDatagram(bytes: Buffer): Datagram | undefined {
  if (bytes.length < HEADER_BYTES) return undefined;
  const [version, type] = [bytes[0], bytes[3]];
  if (version !== 1 && version !== 2) return undefined;
  if (type !== TYPE.pushData && type !== TYPE.pullData && type !== TYPE.txAck) return undefined;
  const forwarder = bytes.toString("hex", 4, HEADER_BYTES);
  return { version, token: bytes.readUInt16BE(1), type, forwarder, body: bytes.subarray(HEADER_BYTES) };
}

export function encodeHeader(version: number, token: number, type: number): Buffer {
  return Buffer.of(version, token >> 8, token & 0xff, type);
}

/** An empty body counts as an empty object. Some forwarders end theirs with a NUL. */
export function parseBody(body: Buffer): JsonObject | undefined {
  const end = body.findLastIndex((byte) => byte !== 0) + 1;
  try {
    const json: unknown = JSON.parse(body.toString("utf8", 0, end).trim() || "{}");
    return isObject(json) ? json : undefined;
  } catch {
    return undefined;
  }
}

/** The entries of `rxpk` that are whole in a body that is not JSON: it was cut off, or printf wrote a `nan`. */
export function salvageRxpk(body: Buffer): unknown[] {
  const [, afterKey = ""] = body.toString("utf8").split('"rxpk"');
  const objects = afterKey.replace(/:\s*-?(nan|inf)\w*/gi, ":null").match(/\{(?:[^{}]|\{[^{}]*\})*\}/g) ?? [];
  return objects.filter((text) => text.includes('"data"')).map((text) => parseBody(Buffer.from(text)));
}

/** The forwarder's word goes into logs and metrics, so anything unusual in it is left out. */
function verdictWord(value: unknown): string | undefined {
  if (typeof value !== "string" || value === "" || value === "NONE") return undefined;
  return /^[A-Z_]{1,32}$/.test(value) ? value : "UNKNOWN";
}

/** No error means that the downlink was queued. */
export function parseTxAck(json: JsonObject): { error?: string; warning?: string } {
  const ack = isObject(json.txpk_ack) ? json.txpk_ack : {};
  return { error: verdictWord(ack.error), warning: verdictWord(ack.warn) };
}

export function encodePullResp(version: number, token: number, downlink: Downlink): Buffer {
  const txpk = {
    imme: false,
    tmst: downlink.tmst,
    freq: downlink.frequencyHz / 1e6,
    rfch: 0,
    powe: downlink.powerDbm,
    modu: "LORA",
    datr: `SF${downlink.spreadingFactor}BW${downlink.bandwidthHz / 1000}`,
    codr: "4/5",
    // Not inverted as LoRaWAN's downlinks are, so a relay hears beacons without ever leaving the sensors.
    ipol: false,
    ncrc: false,
    prea: PREAMBLE_SYMBOLS,
    size: downlink.bytes.length,
    data: Buffer.from(downlink.bytes).toString("base64"),
  };
  // Version 1 has no token here.
  return Buffer.concat([
    encodeHeader(version, version === 1 ? 0 : token, TYPE.pullResp),
    Buffer.from(JSON.stringify({ txpk })),
  ]);
}
