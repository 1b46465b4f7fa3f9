import type { Envelope } from "../../shared/frames/envelope.js";
import type { Summand } from "../../shared/frames/framing.js";

/** What a relay of the paper's protocols sends of what it heard. */
export interface Code {
  /** Whether it holds a message that has not gone out yet. */
  readonly hasNews: boolean;
  add(message: Summand): void;
  /** The frames to send now, back to back. */
  flush(): Uint8Array[];
}

/** When a relay listens, sends and sleeps. */
export interface RelaySchedule {
  hear(message: Summand): void;
  /** Gets receipts and health reports, unchecked. */
  overhear?(envelope: Envelope, frame: Uint8Array): void;
  stop(): void;
}
