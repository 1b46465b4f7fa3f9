import { verifyEnvelope, type Envelope } from "../../shared/frames/envelope.js";
import type { Framing, Summand } from "../../shared/frames/framing.js";
import type { BlockCipher } from "../../shared/security/ccm.js";
import { openReading } from "../../shared/security/seal.js";
import type { NodeRole } from "../../shared/settings.js";
import { nodeAes } from "./aes.js";
import { CounterWindow, type CounterHistory, type CounterVerdict } from "./counter-window.js";
import type { Keys, NodeKey } from "../network/keys.js";

export type Refusal = Exclude<CounterVerdict, number> | "unknown-node";

/** Looks up a node's counters from before a restart. It is asked once for each node. */
export type CounterSource = (role: NodeRole, id: number) => CounterHistory | undefined;

type Check = (cipher: BlockCipher, counter: number) => boolean;

/** Checks secure frames against the network's keys, and lets each through once. */
export class Authenticator {
  /** May be replaced at any time, which is how a revocation takes effect. */
  keys: Keys;
  readonly #framing: Framing;
  readonly #history: CounterSource | undefined;
  readonly #windows = { sensor: new Map<number, CounterWindow>(), relay: new Map<number, CounterWindow>() };
  readonly #ciphers = new WeakMap<NodeKey, BlockCipher>();

  constructor(framing: Framing, keys: Keys, history?: CounterSource) {
    this.keys = keys;
    this.#framing = framing;
    this.#history = history;
  }

  openMessage(message: Summand): { counter: number; payload: Uint8Array } | Refusal {
    let payload: Uint8Array | undefined;
    const counter = this.#admit("sensor", message.sensor, message.seq, (cipher, candidate) => {
      payload = openReading(this.#framing, cipher, message, candidate);
      return payload !== undefined;
    });
    return typeof counter === "number" ? { counter, payload: payload as Uint8Array } : counter;
  }

  /** Returns the relay's full counter. */
  openEnvelope(envelope: Envelope, frame: Uint8Array): number | Refusal {
    return this.#admit("relay", envelope.source, envelope.counter, (cipher, candidate) =>
      verifyEnvelope(this.#framing, cipher, frame, candidate),
    );
  }

  /** Returns the counter that the node had reached. A report does not use it up. */
  openReport(node: { role: NodeRole; id: number }, envelope: Envelope, frame: Uint8Array): number | Refusal {
    const isAuthentic: Check = (cipher, candidate) => verifyEnvelope(this.#framing, cipher, frame, candidate);
    return this.#admit(node.role, node.id, envelope.counter, isAuthentic, "locate");
  }

  #admit(
    role: NodeRole,
    id: number,
    lowBits: number,
    isAuthentic: Check,
    action: "admit" | "locate" = "admit",
  ): number | Refusal {
    const nodeKey = (role === "sensor" ? this.keys.sensors : this.keys.relays).get(id);
    if (!nodeKey) return "unknown-node";
    const cipher = this.#ciphers.get(nodeKey) ?? nodeAes(nodeKey.key);
    this.#ciphers.set(nodeKey, cipher);
    const window = this.#windows[role].get(id) ?? new CounterWindow(this.#history?.(role, id));
    this.#windows[role].set(id, window);
    return window[action](lowBits, nodeKey.generation, (counter) => isAuthentic(cipher, counter));
  }
}
