import type { NetworkSettings } from "../../../shared/settings.js";
import type { Defects } from "./virtual-board.js";

/** Something wrong on the virtual desk. The first board is always a sensor, and the last is relay 0. */
export interface Fault {
  readonly board?: { readonly at: number } & Defects;
  readonly forwarder?: "absent" | "other-sync-word";
}

const SLOW_TURNAROUND_US = 15_000;

export const FAULTS = {
  "no-radio": () => ({ board: { at: 0, chip: { isMissing: true } } }),
  "no-forwarder": () => ({ forwarder: "absent" }),
  "wrong-sync-word": () => ({ forwarder: "other-sync-word" }),
  "bad-clock": () => ({ board: { at: 0, clockErrorPpm: 3000 } }),
  "slow-relay": () => ({
    board: {
      at: -1,
      transmit: (transmit) => (channel, powerDbm, bytes, startUs, onDone) =>
        transmit(channel, powerDbm, bytes, startUs + SLOW_TURNAROUND_US, onDone),
    },
  }),
  "dead-relay": () => ({ board: { at: -1, chip: { stalledTransmissions: Infinity } } }),
  // It works as a sensor, and is off frequency as relay 1.
  "dead-partner": ({ relaySf }) => ({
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
