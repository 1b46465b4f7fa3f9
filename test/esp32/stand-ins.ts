// Runs inside the engine, in place of the SDK's native modules. Each call goes out to a VirtualEsp32.
// It keeps little state and uses few built-ins, so that heap and stripping are the firmware's own.

declare function askHost(question: string): string;

/** The number of an opened device, or 0 for the processor, then a method and its arguments. */
export type Call = [device: number, method: string, ...args: unknown[]];
export type Answer = [nowUs: number, value: unknown];
export type BoardEvent = [nowUs: number, device: number, callback: string, argument?: number];

type Callbacks = Partial<Record<string, (argument?: number) => void>>;

/** More of them, as text, would take the heap that the firmware is to be judged by. */
const MAX_WAITING_CALLS = 16;

let nowUs = 0;
let lastDevice = 0;
/** Calls that return nothing wait here, and travel with the next one that does. */
let outbox: Call[] = [];
let listeners: { device: number; callbacks: Callbacks }[] = [];

function tell(...call: Call): void {
  if (outbox.length < MAX_WAITING_CALLS) outbox.push(call);
  else ask(...call);
}

function takeOutbox(): string {
  const text = JSON.stringify(outbox);
  outbox = [];
  return text;
}

function ask<T>(...call: Call): T {
  outbox.push(call);
  const answer = JSON.parse(askHost(takeOutbox())) as Answer;
  nowUs = answer[0];
  return (answer[1] ?? undefined) as T;
}

function askForBuffer(...call: Call): ArrayBuffer | undefined {
  const bytes = ask<number[] | undefined>(...call);
  return bytes && new Uint8Array(bytes).buffer;
}

/** Returns the engine's entry point, which takes an event and gives back the calls still to be made. */
export function serve(start: () => void): (event: string) => string {
  // XS refuses to stringify the first one, which was made during preload.
  outbox = [];
  return (text) => {
    const event = JSON.parse(text) as BoardEvent;
    nowUs = event[0];
    if (event[2] === "boot") start();
    for (let i = 0; i < listeners.length; i++)
      if (listeners[i].device === event[1]) listeners[i].callbacks[event[2]]?.(event[3]);
    return takeOutbox();
  };
}

class Device {
  readonly id = ++lastDevice;

  constructor(kind: string, options: object) {
    const callbacks = options as Callbacks;
    tell(0, "open", this.id, kind, options);
    if (callbacks.onReadable ?? callbacks.onTime) listeners.push({ device: this.id, callbacks });
  }

  close(): void {
    tell(this.id, "close");
    listeners = listeners.filter(({ device }) => device !== this.id);
  }
}

export const Time = {
  get microseconds(): number {
    return nowUs;
  },
};

export const Timer = {
  repeat(onTime: () => void, intervalMs: number): Device {
    const timer = new Device("Timer", { onTime });
    Timer.schedule(timer, intervalMs, intervalMs);
    return timer;
  },
  schedule: (timer: Device, delayMs: number, repeatMs: number) =>
    tell(timer.id, "schedule", delayMs, repeatMs),
  delay: (durationMs: number) => ask(0, "delay", durationMs),
};

export function lightSleep(durationUs: number, heldPin: number): boolean {
  return ask(0, "lightSleep", durationUs, heldPin);
}

export class Digital extends Device {
  static readonly InputPullDown = 2;
  static readonly Output = 8;
  static readonly OutputOpenDrain = 9;
  static readonly Rising = 1;

  constructor(options: object) {
    super("Digital", options);
  }
  read(): number {
    return ask(this.id, "read");
  }
  write(level: number): void {
    tell(this.id, "write", level);
  }
}

export class SPI extends Device {
  constructor(options: object) {
    super("SPI", options);
  }
  write(bytes: Uint8Array): void {
    tell(this.id, "write", bytes.join());
  }
  transfer(bytes: Uint8Array): void {
    bytes.set(ask<number[]>(this.id, "transfer", bytes.join()));
  }
}

export class Serial extends Device {
  constructor(options: object) {
    super("Serial", options);
  }
  read(): ArrayBuffer | undefined {
    return askForBuffer(this.id, "read");
  }
  write(bytes: Uint8Array): void {
    tell(this.id, "write", bytes.join());
  }
}

export class Analog extends Device {
  readonly resolution = 12;

  constructor(options: object) {
    super("Analog", options);
  }
  read(): number {
    return ask(this.id, "read");
  }
}

export class SMBus extends Device {
  constructor(options: object) {
    super("SMBus", options);
  }
  readUint8(register: number): number {
    return ask(this.id, "read", register);
  }
  writeUint8(register: number, value: number): void {
    ask(this.id, "write", register, value);
  }
  readUint16(register: number): number {
    return this.readUint8(register);
  }
  writeUint16(register: number, value: number): void {
    this.writeUint8(register, value);
  }
}

export const keyValue = {
  open: () => ({
    read: (key: string) => askForBuffer(0, "readFlash", key),
    write: (key: string, value: Uint8Array) => ask(0, "writeFlash", key, value.join()),
  }),
};

/** For the engines that lack the SDK's. */
export class BlockCipher extends Device {
  constructor(name: string, key: ArrayBuffer) {
    super(name, { key: new Uint8Array(key).join() });
  }
  encrypt(block: ArrayBuffer): ArrayBuffer | undefined {
    return askForBuffer(this.id, "encrypt", new Uint8Array(block).join());
  }
}
