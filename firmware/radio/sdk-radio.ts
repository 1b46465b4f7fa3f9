import { PREAMBLE_SYMBOLS } from "../../shared/airtime.js";
import type { Channel } from "../ports.js";
import type { Bus } from "./sx1276/bus.js";
import { Sx1276 } from "./sx1276/chip.js";
import type { RadioOptions } from "./io.js";
import { optimiseReceiver, setLowDataRate, type Modem } from "./sx1276/modem.js";
import { Bits, PA_BOOST_FLOOR_DBM, Register } from "./sx1276/registers.js";
import { SupervisedRadio } from "./supervised-radio.js";

const WRITE_OP_MODE = Bits.addressWrite | Register.opMode;

interface SdkDriver {
  configure(settings: object): void;
  read(): ArrayBuffer | undefined;
  write(bytes: Uint8Array): void;
}

/** The default export of the Moddable SDK's `sx127x` module. */
export type SdkDriverClass = new (options: object) => SdkDriver;

/** An IO option whose class opens nothing, and hands the SDK's driver what `open` returns. */
function lend(open: (options: { onReadable: () => void }) => object): object {
  return {
    io: function (options: { onReadable: () => void }): object {
      return open(options);
    },
  };
}

/** Works through the SDK's driver, which only borrows the wires. docs/architecture.md lists its faults. */
class SdkModem implements Modem {
  readonly #Driver: SdkDriverClass;
  readonly #bus: Bus;
  #driver!: SdkDriver;
  /** Called only once the flags agree, because the driver takes any interrupt after `write` for TxDone. */
  #interrupt!: () => void;

  constructor(Driver: SdkDriverClass, bus: Bus) {
    this.#Driver = Driver;
    this.#bus = bus;
  }

  /** A new instance each time: the old one skips settings that it believes are still in the chip. */
  setUp(): void {
    const { spi, select } = this.#bus;
    this.#driver = new this.#Driver({
      spi: lend(() => ({
        transfer: (buffer: Uint8Array) => spi.transfer(buffer),
        // Its changes of mode are dropped: it would never sleep, would stop receiving in order to read,
        // and would start a frame whenever its last byte was in.
        write: (buffer: Uint8Array) => buffer[0] === WRITE_OP_MODE || spi.write(buffer),
      })),
      select: lend(() => select),
      // Its own reset would undo the image calibration.
      reset: lend(() => ({ write: () => undefined })),
      interrupt: lend(({ onReadable }) => {
        this.#interrupt = onReadable;
        return {};
      }),
      preambleLength: PREAMBLE_SYMBOLS,
      transmitPower: PA_BOOST_FLOOR_DBM,
      enableReceiver: false,
    });
  }

  tune(channel: Channel): void {
    const { frequencyHz, spreadingFactor, bandwidthHz, syncWord } = channel;
    // It throws unless the megahertz multiply back to whole hertz. From 537 to 1024 MHz these always do.
    const frequency = Math.round(frequencyHz) / 1e6;
    this.#driver.configure({ frequency, bandwidth: bandwidthHz / 1000, spreadingFactor, syncWord });
    // Each change of spreading factor or bandwidth turns low-data-rate optimisation on, and undoes erratum 2.3.
    setLowDataRate(this.#bus, channel);
    optimiseReceiver(this.#bus, bandwidthHz);
  }

  readPacket(): Uint8Array {
    this.#interrupt();
    return new Uint8Array(this.#driver.read() ?? new ArrayBuffer(0));
  }

  load(bytes: Uint8Array, powerDbm: number): void {
    this.#driver.configure({ transmitPower: powerDbm });
    this.#driver.write(bytes);
  }

  onSent(): void {
    this.#interrupt();
  }
}

/** The SDK's `sx127x` driver behind the radio port. Each start-up blocks for 20 ms in its constructor. */
export class SdkRadio extends SupervisedRadio {
  constructor(Driver: SdkDriverClass, options: RadioOptions) {
    super(options, new Sx1276(options, (bus) => new SdkModem(Driver, bus)));
  }
}
