// Runs inside the engine, as the module "bridge". It carries the stand-ins' calls out to a VirtualEsp32.
// It keeps little state and uses few built-ins, so that heap and stripping are the firmware's own.

declare function askHost(question: string): string;

/** The number of an opened device, or 0 for the processor, then a method and its arguments. */
export type Call = [device: number, method: string, ...args: unknown[]];
/** The time is null for an engine whose every step takes time, so that it must always ask. */
export type Answer = [nowUs: number | null, value: unknown, error?: string];
export type BoardEvent = [nowUs: number | null, device: number, callback: string, argument?: number];

type Callbacks = Partial<Record<string, (argument?: number) => void>>;

/** More of them, as text, would take the heap that the firmware is to be judged by. */
const MAX_WAITING_CALLS = 16;

let knownUs: number | null = null;
let lastDevice = 0;
/** Calls that return nothing wait here, and travel with the next one that does. */
let outbox: Call[] = [];
let listeners: { device: number; callbacks: Callbacks }[] = [];

/** For a call that neither returns anything nor throws. */
export function tell(...call: Call): void {
  if (outbox.length < MAX_WAITING_CALLS) outbox.push(call);
  else ask(...call);
}

/** The calls still to be made. An engine asks for them once an event and its promise jobs have run. */
export function takeCalls(): string {
  const text = JSON.stringify(outbox);
  outbox = [];
  return text;
}

export function ask<T>(...call: Call): T {
  outbox.push(call);
  const answer = JSON.parse(askHost(takeCalls())) as Answer;
  knownUs = answer[0];
  if (answer[2]) throw new Error(answer[2]);
  return (answer[1] ?? undefined) as T;
}

export function askForBuffer(...call: Call): ArrayBuffer | undefined {
  const bytes = ask<number[] | undefined>(...call);
  return bytes && new Uint8Array(bytes).buffer;
}

export function nowUs(): number {
  return knownUs === null || outbox.length > 0 ? ask(0, "nowUs") : knownUs;
}

/** Returns the engine's entry point, which takes an event. */
export function serve(start: () => void): (event: string) => void {
  // XS refuses to stringify the first one, which was made during preload.
  outbox = [];
  return (text) => {
    const event = JSON.parse(text) as BoardEvent;
    knownUs = event[0];
    try {
      if (event[2] === "boot") start();
      for (let i = 0; i < listeners.length; i++)
        if (listeners[i].device === event[1]) return listeners[i].callbacks[event[2]]?.(event[3]);
    } catch (error) {
      // As the SDK's fxAbort does.
      (globalThis as { abort?(why: string, error: unknown): void }).abort?.("unhandled exception", error);
      ask(0, "abort", `${error}`);
    }
  };
}

/** Opens a kind of device that a file in parts/ provides. Options named "on…" are its callbacks. */
export class Device {
  readonly id = ++lastDevice;

  constructor(kind: string, options: object = {}) {
    ask(0, "open", this.id, kind, options);
    for (const name in options) {
      if (name[0] !== "o" || name[1] !== "n") continue;
      listeners.push({ device: this.id, callbacks: options as Callbacks });
      break;
    }
  }

  close(): void {
    tell(this.id, "close");
    listeners = listeners.filter(({ device }) => device !== this.id);
  }
}
