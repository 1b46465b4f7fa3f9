import type { BlockCipher } from "../shared/security/ccm.js";
import type { NodeSettings } from "../shared/settings.js";
import type { Counts } from "./counts.js";
import type { Packet, Ports } from "./ports.js";
import type { FrameCounter } from "./storage/frame-counter.js";
import type { Synchroniser } from "./time/synchroniser.js";
import type { Transceiver } from "./transceiver.js";

/** The parts of a node that its role works with. */
export interface NodeParts {
  readonly settings: NodeSettings;
  readonly ports: Ports;
  readonly counts: Counts;
  readonly transceiver: Transceiver;
  readonly sync: Synchroniser;
  readonly counter: FrameCounter;
  /** The node's own key, in secure framing. */
  readonly cipher: BlockCipher | undefined;
}

export interface Role {
  hear(packet: Packet): void;
  stop(): void;
}

/** The next frame's counter. Without flash a counter might repeat, so then nothing may be sent. */
export function takeCounter(parts: NodeParts): number | undefined {
  try {
    return parts.counter.take();
  } catch {
    parts.counts.storageFailed++;
    return undefined;
  }
}
