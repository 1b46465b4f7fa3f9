import { secureKey } from "../../../gateway/network/keys.js";
import type { Address } from "../../../gateway/network/network.js";
import type { NetworkSettings } from "../../../shared/settings.js";
import { REAL_TIME, type Link, type Pace } from "../../boards/link.js";

/** The boards and the forwarder that a run drives. */
export interface Bench {
  readonly isVirtual: boolean;
  readonly links: readonly Link[];
  readonly pace: Pace;
  /** The network whose region, channels, power and slots the concentrator is set up for. */
  readonly settings: NetworkSettings;
  readonly listen: Address;
  /** Random bytes, as many as a key has. */
  newKey(): Uint8Array;
  /** Says where each of the runner's gateways listens. A real forwarder knows already. */
  aimForwarder?(gateway: Address): void;
  close(): Promise<void>;
}

export async function openRealBench(
  paths: readonly string[],
  settings: NetworkSettings,
  listen: Address,
): Promise<Bench> {
  const { openSerialLink } = await import("../../boards/serial-link.js");
  const links: Link[] = [];
  const close = async (): Promise<void> => {
    for (const link of links) await link.close();
  };
  try {
    for (const path of paths) links.push(await openSerialLink(path));
  } catch (error) {
    await close();
    throw error;
  }
  return { isVirtual: false, links, pace: REAL_TIME, settings, listen, newKey: secureKey, close };
}
