import { MAX_FRAME_BYTES } from "../../shared/airtime.js";
import type { Reception } from "./reception.js";

/** A wider spread within one datagram is more likely a wrong counter than a backlog. */
const MAX_BACKLOG_US = 600_000_000;
/** No radio reports a level this far from 0. It is a negative one that was printed without its sign, or a filler. */
const MAX_LEVEL_DB = 200;
/** In either alphabet, with or without padding and line breaks. */
const BASE64 = /^[\w+/\r\n-]*={0,2}[\r\n]{0,2}$/;
const DATA_RATE = /^SF(\d{1,2}) ?BW(\d{1,4}(?:\.\d+)?)$/i;

export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Forwarders that are scripts may put numbers in quotes. */
function finite(value: unknown): number | undefined {
  const number = typeof value === "string" && /^-?\d+(\.\d+)?$/.test(value) ? Number(value) : value;
  return typeof number === "number" && Number.isFinite(number) ? number : undefined;
}

function levelOf(value: unknown): number | undefined {
  const levelDb = finite(value);
  return Math.abs(levelDb ?? 0) < MAX_LEVEL_DB ? levelDb : undefined;
}

type Levels = Pick<Reception, "rssiDbm" | "snrDb">;

/** Some forwarders give a level for each antenna instead of one. An unknown level stays unknown. */
function bestLevels(rxpk: JsonObject): Levels {
  let best: Levels = {};
  for (const antenna of Array.isArray(rxpk.rsig) ? rxpk.rsig.filter(isObject) : []) {
    const levels = {
      rssiDbm: levelOf(antenna.rssic) ?? levelOf(antenna.rssis),
      snrDb: levelOf(antenna.lsnr),
    };
    const gain = (level: keyof Levels): number => (levels[level] ?? -1000) - (best[level] ?? -1000);
    if ((gain("snrDb") || gain("rssiDbm")) > 0) best = levels;
  }
  return {
    rssiDbm: best.rssiDbm ?? levelOf(rxpk.rssi) ?? levelOf(rxpk.rssis),
    snrDb: best.snrDb ?? levelOf(rxpk.lsnr),
  };
}

/** Reads one entry of `rxpk`. Only the frame, its CRC status and its modulation are required. */
export function parseRxpk(
  rxpk: unknown,
  {
    forwarder,
    arrivedUs,
    steadyUs,
    source,
  }: Pick<Reception, "forwarder" | "arrivedUs" | "steadyUs" | "source">,
): Reception | "malformed-rxpk" | "foreign" {
  if (!isObject(rxpk) || typeof rxpk.data !== "string" || !BASE64.test(rxpk.data)) return "malformed-rxpk";
  const bytes = Buffer.from(rxpk.data, "base64");
  const isCut = typeof rxpk.size === "number" && rxpk.size !== bytes.length;
  const stat = finite(rxpk.stat);
  if (isCut || bytes.length > MAX_FRAME_BYTES || (stat !== 1 && stat !== 0 && stat !== -1))
    return "malformed-rxpk";
  const rate = typeof rxpk.datr === "string" ? DATA_RATE.exec(rxpk.datr) : null;
  if (!rate) return typeof rxpk.modu === "string" && rxpk.modu !== "LORA" ? "foreign" : "malformed-rxpk";
  const tmst = Math.round(finite(rxpk.tmst) ?? NaN);
  const frequencyMhz = finite(rxpk.freq);
  const { rssiDbm, snrDb } = bestLevels(rxpk);
  return {
    forwarder,
    arrivedUs,
    steadyUs,
    source,
    heldUs: undefined,
    // Some forwarders print the counter as a signed number, or keep more than its 32 bits.
    tmst: Number.isSafeInteger(tmst) ? tmst >>> 0 : undefined,
    frequencyHz: frequencyMhz && Math.round(frequencyMhz * 1e6),
    spreadingFactor: Number(rate[1]),
    bandwidthHz: Number(rate[2]) * 1000,
    crc: stat === 1 ? "good" : stat === 0 ? "none" : "bad",
    bytes,
    rssiDbm,
    snrDb,
  };
}

/** A forwarder that empties a backlog shows by its newest frame how old the others are. */
export function noteHeld(receptions: readonly Reception[]): void {
  const timed = receptions.filter(({ tmst, crc }) => tmst !== undefined && crc === "good");
  for (const reception of timed) {
    // `| 0` takes the difference across the counter's wrap.
    const agesUs = timed.map(({ tmst }) => ((tmst as number) - (reception.tmst as number)) | 0);
    reception.heldUs = Math.max(...agesUs.filter((ageUs) => ageUs <= MAX_BACKLOG_US)) || undefined;
  }
}
