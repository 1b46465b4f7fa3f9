import type { Serial, SerialCallbacks } from "../../firmware/console/console.js";
import { CONSOLE_BAUD } from "../../firmware/console/protocol.js";
import type { Random } from "../../firmware/ports.js";
import { copyOf } from "../../shared/bytes.js";
import type { VirtualTime } from "./virtual-time.js";

// As in the SDK's modules/io/serial/esp32/serial.c, which adds no buffer to the hardware's.
const FIFO_BYTES = 128;
const WRITABLE_BELOW_BYTES = 10;
/** A start bit, eight data bits and a stop bit. */
const BYTE_US = Math.ceil(10e6 / CONSOLE_BAUD);
/** JavaScript may be busy this long before it serves a callback. */
const MAX_BUSY_US = 40_000;

/** The ESP32's UART: what overflows the receive FIFO is lost, and a write that does not fit throws. */
export class VirtualUart {
  /** Gets what the board sends, once it has crossed the wire. */
  onOutput: ((bytes: Uint8Array) => void) | undefined;
  overflowedBytes = 0;
  readonly #time: VirtualTime;
  readonly #random: Random;
  readonly #received: number[] = [];
  readonly #pending = new Set<keyof SerialCallbacks>();
  #callbacks: SerialCallbacks | undefined;
  #inputEndsUs = 0;
  #outputEndsUs = 0;

  constructor(time: VirtualTime, random: Random) {
    this.#time = time;
    this.#random = random;
  }

  /** The board's side. */
  open(callbacks: SerialCallbacks): Serial {
    this.#callbacks = callbacks;
    this.#interrupt("onWritable");
    return {
      read: () => (this.#received.length > 0 ? Uint8Array.from(this.#received.splice(0)).buffer : undefined),
      write: (bytes) => {
        if (bytes.length > this.roomBytes()) throw new Error("output full");
        this.print(copyOf(bytes));
        const nearlyEmptyUs = this.#outputEndsUs - WRITABLE_BELOW_BYTES * BYTE_US;
        this.#time.at(nearlyEmptyUs, () => this.#interrupt("onWritable"));
      },
    };
  }

  /** Until it is opened again, input is lost. */
  close(): void {
    this.#callbacks = undefined;
    this.#received.length = 0;
  }

  /** Sends as the boot ROM does, which waits for room by itself. */
  print(bytes: Uint8Array): void {
    this.#outputEndsUs = Math.max(this.#outputEndsUs, this.#time.nowUs) + bytes.length * BYTE_US;
    this.#time.at(this.#outputEndsUs, () => this.onOutput?.(bytes));
  }

  /** The host's side. */
  input(bytes: Uint8Array): void {
    for (const byte of bytes) {
      this.#inputEndsUs = Math.max(this.#inputEndsUs, this.#time.nowUs) + BYTE_US;
      this.#time.at(this.#inputEndsUs, () => {
        if (!this.#callbacks) return;
        if (this.#received.length < FIFO_BYTES) this.#received.push(byte);
        else this.overflowedBytes++;
        this.#interrupt("onReadable");
      });
    }
  }

  roomBytes(): number {
    const queuedBytes = Math.ceil(Math.max(0, this.#outputEndsUs - this.#time.nowUs) / BYTE_US);
    return Math.max(0, FIFO_BYTES - queuedBytes);
  }

  #interrupt(kind: keyof SerialCallbacks): void {
    if (this.#pending.has(kind)) return;
    this.#pending.add(kind);
    this.#time.at(this.#time.nowUs + Math.ceil(this.#random() * MAX_BUSY_US), () => {
      this.#pending.delete(kind);
      if (kind === "onReadable") this.#callbacks?.onReadable();
      else if (this.roomBytes() > 0) this.#callbacks?.onWritable(this.roomBytes());
      else this.#interrupt(kind);
    });
  }
}
