import { airtimeUs } from "../../shared/airtime.js";
import type { Channel, Packet } from "../ports.js";

/** From a frame's end until RxDone, for SF7 to SF12 at 125 kHz. LMIC uses these figures for both chips. */
const RX_DONE_LAG_US = Object.freeze([0, 1648, 3265, 7049, 13_641, 31_189]);

/** A packet as a chip reports it. */
export interface Received {
  readonly bytes: Uint8Array;
  /** The power in the channel, noise included. */
  readonly channelDbm: number;
  /** A signed byte, in quarters of a dB. */
  readonly snrByte: number;
}

export function isSameChannel(a: Channel, b: Channel): boolean {
  return (
    a.frequencyHz === b.frequencyHz &&
    a.spreadingFactor === b.spreadingFactor &&
    a.bandwidthHz === b.bandwidthHz &&
    a.syncWord === b.syncWord
  );
}

/** `edgeAgeUs` is how long before `nowUs` the interrupt came, unless it was lost. */
export function stamp(received: Received, channel: Channel, nowUs: number, edgeAgeUs?: number): Packet {
  const { bytes, channelDbm, snrByte } = received;
  const { spreadingFactor, bandwidthHz } = channel;
  // An edge older than this frame is long may be that of an earlier frame, which this one has replaced.
  const isLate =
    edgeAgeUs === undefined || edgeAgeUs >= airtimeUs(spreadingFactor, bytes.length, bandwidthHz);
  // Demodulating takes most of a symbol, so the lag shrinks with it.
  const lagUs = Math.round((RX_DONE_LAG_US[spreadingFactor - 7] * 125_000) / bandwidthHz);
  const snrDb = ((snrByte << 24) >> 24) / 4;
  // Below the noise, the channel's power is mostly that of the noise.
  const rssiDbm = Math.round(channelDbm + Math.min(0, snrDb));
  return { bytes, endUs: nowUs - (isLate ? 0 : edgeAgeUs) - lagUs, rssiDbm, snrDb, isLate };
}
