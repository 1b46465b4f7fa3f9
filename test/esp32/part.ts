import type { VirtualEsp32 } from "./esp32.js";

/** What the firmware can call. The arguments come as JSON from a stand-in. */
export type Methods = Record<string, (...args: never[]) => unknown>;

/** Queues one of the opened device's callbacks, as an interrupt does. Its argument is found when its turn comes. */
export type Post = (callback: string, argument?: () => number) => void;

export type OpenDevice = (options: never, post: Post) => Methods;

/**
 * Hardware that stand-ins reach. Each file in parts/ exports one such class as its default, and each
 * VirtualEsp32 has one instance of it, which outlives restarts.
 */
export interface Part {
  /** Reached by `ask(0, name, ...)`. */
  readonly calls?: Methods;
  /** Reached by `new Device(kind, options)`. A restart calls `close` on those that are open. */
  readonly kinds?: Record<string, OpenDevice>;
  /** Called at each reset, before the next boot. */
  onReset?(reason: ResetReason): void;
}

export type PartClass<T extends Part = Part> = new (esp32: VirtualEsp32) => T;

/** Those of ESP-IDF's `esp_reset_reason_t` that are modelled. The reset pin gives "power". */
export type ResetReason = "power" | "software" | "panic" | "watchdog" | "deepSleep" | "brownOut";

/** Reaches the firmware as an exception, as when an I²C device does not answer. Any other ends the run. */
export class NativeError extends Error {}

/** The bytes that a stand-in gave as an argument. */
export function bytesFrom(list: string): Uint8Array {
  // A listening relay comes here 40 times a second, and splitting the text would take a third of a run.
  const bytes = list === "" ? [] : [0];
  for (let i = 0; i < list.length; i++) {
    if (list[i] === ",") bytes.push(0);
    else bytes[bytes.length - 1] = 10 * bytes[bytes.length - 1] + Number(list[i]);
  }
  return new Uint8Array(bytes);
}
