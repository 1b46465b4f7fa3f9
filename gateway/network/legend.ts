import type { Network, PayloadField } from "./network.js";

/** What the network file adds to a message. The store keeps it, so an export needs no network file. */
export interface Legend {
  readonly networkId: number;
  /** By sensor id. */
  readonly names: Readonly<Record<number, string>>;
  readonly fields: readonly PayloadField[];
}

export function legendOf({ settings, sensors, fields }: Network): Legend {
  const names = sensors.flatMap(({ id, name }) => (name === undefined ? [] : [[id, name] as const]));
  return { networkId: settings.networkId, names: Object.fromEntries(names), fields };
}
