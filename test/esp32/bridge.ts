// Runs inside the engine, as the module "bridge". It carries the stand-ins' calls out to a VirtualEsp32.
// It keeps little state and uses few built-ins, so that heap and stripping are the firmware's own.

/** XS runs in another process, and speaks JSON. Node takes the values themselves, which is much quicker. */
declare function askHost(question: string, steps: number): string;
declare const callHost: ((calls: Call[]) => Answer) | undefined;

/** The number of an opened device, or 0 for the processor, then a method and its arguments. */
export type Call = [device: number, method: string, ...args: unknown[]];
/** The time is null for an engine whose every step takes time, so that it must always ask. */
export type Answer = [nowUs: number | null, value: unknown, error?: string];
export type BoardEvent = [nowUs: number | null, device: number, callback: string, argument?: number];

type Callbacks = Partial<Record<string, (argument?: number) => void>>;

/** More of them, as text, would take the heap that the firmware is to be judged by. */
const MAX_WAITING_CALLS = 16;

let knownUs: number | null = null;
let lastReadUs = -1;
let lastDevice = 0;
/** Calls that return nothing wait here, and travel with the next one that does. */
let outbox: Call[] = [];
let listeners: { device: number; callbacks: Callbacks }[] = [];

/** Sets the count of steps, and returns what it was. The bridge's own steps stand for native code, and do not count. */
const swapSteps: (limit: 0, steps: number) => number =
  (globalThis as { resetMeter?: typeof swapSteps }).resetMeter ?? (() => 0);

/** Bytes travel as a list with commas. */
function post(call: Call): void {
  for (let i = 2; i < call.length; i++) {
    const argument = call[i];
    if (argument instanceof Uint8Array) call[i] = argument.join();
    // As JSON would have it on XS.
    else if (typeof callHost === "function" && typeof argument === "object")
      call[i] = JSON.parse(JSON.stringify(argument));
  }
  outbox.push(call);
}

function exchange(call: Call, asBuffer: boolean): unknown {
  const steps = swapSteps(0, 0);
  post(call);
  const answer =
    typeof callHost === "function"
      ? callHost(takeOutbox())
      : (JSON.parse(askHost(takeCalls(), steps)) as Answer);
  const value = asBuffer && answer[1] ? new Uint8Array(answer[1] as number[]).buffer : answer[1];
  knownUs = answer[0];
  swapSteps(0, 0);
  if (answer[2]) throw new Error(answer[2]);
  return value ?? undefined;
}

/** For a call that neither returns anything nor throws. */
export function tell(...call: Call): void {
  if (outbox.length >= MAX_WAITING_CALLS) return void exchange(call, false);
  const steps = swapSteps(0, 0);
  post(call);
  swapSteps(0, steps);
}

/** The calls still to be made. An engine asks for them once an event and its promise jobs have run. */
export function takeOutbox(): Call[] {
  const calls = outbox;
  outbox = [];
  return calls;
}

export function takeCalls(): string {
  return JSON.stringify(takeOutbox());
}

export function ask<T>(...call: Call): T {
  return exchange(call, false) as T;
}

export function askForBuffer(...call: Call): ArrayBuffer | undefined {
  return exchange(call, true) as ArrayBuffer | undefined;
}

export function nowUs(): number {
  const timeUs = knownUs === null || outbox.length > 0 ? ask<number>(0, "nowUs") : knownUs;
  // On a board no two readings are equal, since JavaScript takes longer than a microsecond.
  return (lastReadUs = timeUs > lastReadUs ? timeUs : lastReadUs + 1);
}

/** Returns the engine's entry point, which takes an event. */
export function serve(start: () => void): (event: BoardEvent | string) => void {
  // XS refuses to stringify the first one, which was made during preload.
  outbox = [];
  return (given) => {
    const event = typeof given === "string" ? (JSON.parse(given) as BoardEvent) : given;
    knownUs = event[0];
    try {
      if (event[2] === "boot") start();
      let i = 0;
      while (i < listeners.length && listeners[i].device !== event[1]) i++;
      if (event[2] !== "boot") swapSteps(0, 0);
      listeners[i]?.callbacks[event[2]]?.(event[3]);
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
