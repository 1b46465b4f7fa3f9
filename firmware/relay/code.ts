import type { Summand } from "../../shared/frames/framing.js";

/** What a relay sends of what it heard. */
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
  stop(): void;
}
