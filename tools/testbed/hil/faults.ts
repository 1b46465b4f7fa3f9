import { airtimeUs } from "../../../shared/airtime.js";
import { KIND, parseEnvelope } from "../../../shared/frames/envelope.js";
import { Framing } from "../../../shared/frames/framing.js";
import { PAPER_SETTINGS, type NetworkSettings } from "../../../shared/settings.js";
import type { TrialKind } from "./trial-settings.js";
import type { Defects } from "./virtual-board.js";

/** Something wrong on the virtual desk. The first board is always a sensor, and the last is relay 0. */
export interface Fault {
  /** The bench has to allow this trial, or nothing would show the fault. */
  readonly needs?: TrialKind;
  readonly board?: { readonly at: number | "all" } & Defects;
  readonly forwarder?: "absent" | "other-sync-word" | "beacons-only";
}

const EXCEPTION = "TypeError: cannot coerce undefined to object";
/** By then the board is on trial, and has not yet shown enough frames in their slots. */
const CRASH_FRAME = 4;

/** The kind of an envelope of any trial, whatever its network id. */
export function kindOf(frame: Uint8Array): number | undefined {
  const framing = new Framing({ ...PAPER_SETTINGS, framing: "secure" });
  return parseEnvelope(framing, Uint8Array.of(framing.marker, ...frame.subarray(1)))?.kind;
}

export const FAULTS = {
  "no-radio": () => ({ board: { at: 0, chip: { isMissing: true } } }),
  "no-forwarder": () => ({ forwarder: "absent" }),
  "wrong-sync-word": () => ({ forwarder: "other-sync-word" }),
  "bad-clock": () => ({ board: { at: 0, clockErrorPpm: 3000 } }),
  "slow-relay": ({ guardUs }) => ({
    needs: "sliding",
    board: {
      at: -1,
      transmit: (transmit) => (channel, powerDbm, bytes, startUs, onDone) =>
        transmit(channel, powerDbm, bytes, startUs + 1.25 * guardUs, onDone),
    },
  }),
  "dead-relay": () => ({ needs: "sliding", board: { at: -1, chip: { stalledTransmissions: Infinity } } }),
  // It works as a sensor, and is off frequency as relay 1.
  "dead-partner": ({ relaySf }) => ({
    needs: "cooperative",
    board: {
      at: -2,
      transmit:
        (transmit) =>
        (channel, ...rest) =>
          transmit(
            channel.spreadingFactor === relaySf
              ? { ...channel, frequencyHz: channel.frequencyHz + 1e5 }
              : channel,
            ...rest,
          ),
    },
  }),
  "no-receipts": () => ({ needs: "repair", forwarder: "beacons-only" }),
  // It takes its repair frames for sent.
  "no-repair": () => ({
    needs: "repair",
    board: {
      at: -1,
      transmit: (transmit) => (channel, powerDbm, bytes, startUs, onDone) =>
        kindOf(bytes) === KIND.repair ? onDone(true) : transmit(channel, powerDbm, bytes, startUs, onDone),
    },
  }),
  // Two slots on, which is never the relay's.
  "wrong-slot": ({ guardUs, turnaroundUs }) => ({
    board: {
      at: 0,
      transmit: (transmit) => (channel, powerDbm, bytes, startUs, onDone) => {
        const frameUs = airtimeUs(channel.spreadingFactor, bytes.length, channel.bandwidthHz);
        transmit(channel, powerDbm, bytes, startUs + 2 * (frameUs + guardUs + turnaroundUs), onDone);
      },
    },
  }),
  crash: () => ({ board: { at: 0, crash: { cause: "exception", text: EXCEPTION, atFrame: CRASH_FRAME } } }),
  "brown-out": () => ({ board: { at: 0, crash: { cause: "brown-out", atFrame: CRASH_FRAME } } }),
  "slow-processor": ({ guardUs, turnaroundUs }) => ({
    board: { at: "all", callbackUs: turnaroundUs + guardUs / 2 },
  }),
  "forgetful-flash": () => ({ board: { at: 0, losesFlashInReboot: true } }),
  "double-sender": () => ({
    board: {
      at: 0,
      transmit: (transmit) => (channel, powerDbm, bytes, startUs, onDone) =>
        transmit(channel, powerDbm, bytes, startUs, () => transmit(channel, powerDbm, bytes, 0, onDone)),
    },
  }),
} satisfies Record<string, (settings: NetworkSettings) => Fault>;

export type FaultName = keyof typeof FAULTS;
