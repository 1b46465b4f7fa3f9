import type { Digital, EdgeTimer, RadioPins, Spi } from "./io.js";

/** The SX1276 takes up to 10 MHz, and the ESP32 divides 80 MHz. */
const SPI_HZ = 8_000_000;

/** The wires that both chips have. */
export class Wires {
  onInterrupt: (() => void) | undefined;
  readonly spi: Spi;
  /** A pin of its own, because the SPI class would hold its select line until the next flush. */
  readonly select: Digital;
  readonly reset: Digital;
  readonly edges: EdgeTimer;
  readonly #interruptPin: RadioPins["interrupt"];
  #interrupt: Digital;

  constructor({ spi, select, reset, interrupt, edges }: RadioPins) {
    this.select = new select.io({ pin: select.pin, mode: select.io.Output, initialValue: 1 });
    // The chip pulls its own reset line low while it powers up, so the line is never driven high.
    this.reset = new reset.io({ pin: reset.pin, mode: reset.io.OutputOpenDrain, initialValue: 1 });
    this.spi = new spi.io({ ...spi, hz: SPI_HZ, mode: 0 });
    this.edges = edges;
    this.#interruptPin = interrupt;
    this.#interrupt = this.#openInterrupt();
  }

  get isInterruptHigh(): boolean {
    return this.#interrupt.read() === 1;
  }

  /** On the ESP32, a pin whose event met a full queue never reports again until it is opened anew. */
  reopenInterrupt(): void {
    this.#interrupt.close();
    this.#interrupt = this.#openInterrupt();
  }

  /** One whole transaction. The answer overwrites the bytes. */
  transfer(bytes: Uint8Array): Uint8Array {
    this.select.write(0);
    this.spi.transfer(bytes);
    this.select.write(1);
    return bytes;
  }

  close(): void {
    this.#interrupt.close();
    this.spi.close();
    this.reset.close();
    this.select.close();
  }

  #openInterrupt(): Digital {
    const { io, pin } = this.#interruptPin;
    const onReadable = (): void => this.onInterrupt?.();
    const opened = new io({ pin, mode: io.InputPullDown, edge: io.Rising, onReadable });
    this.edges.watch(opened);
    return opened;
  }
}
