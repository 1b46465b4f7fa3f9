import { randomBytes } from "node:crypto";
import { KEY_BYTES } from "../../shared/security/ccm.js";

export interface NodeKey {
  readonly key: Uint8Array;
  /** The generation that the node was last provisioned with. */
  readonly generation: number;
}

/** A network's secrets. A revoked node has no entry. */
export interface Keys {
  readonly beacon: Uint8Array;
  readonly sensors: ReadonlyMap<number, NodeKey>;
  readonly relays: ReadonlyMap<number, NodeKey>;
}

export function secureKey(): Uint8Array {
  return randomBytes(KEY_BYTES);
}

/** Keys for nodes that have not been provisioned yet. Only simulations pass their own source. */
export function createKeys(
  nodes: Record<"sensors" | "relays", readonly { id: number }[]>,
  newKey: () => Uint8Array = secureKey,
): Keys {
  const keysFor = (entries: readonly { id: number }[]): Map<number, NodeKey> =>
    new Map(entries.map(({ id }) => [id, { key: newKey(), generation: 0 }]));
  return { beacon: newKey(), sensors: keysFor(nodes.sensors), relays: keysFor(nodes.relays) };
}
