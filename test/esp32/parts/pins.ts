import { Sx1276Chip } from "../../../tools/simulator/sx1276/chip.js";
import { Wiring } from "../../../tools/simulator/sx1276/wiring.js";
import type { Circuit } from "../circuit.js";
import { SPI_TRANSFER_US } from "../costs.js";
import type { VirtualEsp32 } from "../esp32.js";
import { bytesFrom, type Methods, type Part, type Post } from "../part.js";

/** The pins and buses, which lead to the radio and to the rest of the circuit. */
export default class Pins implements Part {
  readonly chip: Sx1276Chip;
  readonly wiring: Wiring;
  readonly kinds: Part["kinds"];
  readonly #esp32: VirtualEsp32;

  constructor(esp32: VirtualEsp32) {
    const { time, random, air, site, board, circuit } = esp32.options;
    const { select, reset, interrupt } = board.radio;
    this.#esp32 = esp32;
    this.chip = new Sx1276Chip(time, air, site);
    // The interrupt does not yield, so the task learns of it at the next tick.
    const interruptJitterUs = 1000;
    this.wiring = new Wiring(this.chip, {
      time,
      random,
      interruptJitterUs,
      pins: { select, reset, interrupt },
    });
    this.kinds = {
      Digital: (options, post) => this.#digital(options, post),
      SPI: (options) => this.#spi(options),
      Analog: ({ pin }: { pin: number }) => ({ read: () => circuit.sample(pin) }),
      SMBus: (bus: Parameters<Circuit["registersAt"]>[0]) => ({
        read: (register: number) => circuit.registersAt(bus, register)[register],
        write: (register: number, value: number) => (circuit.registersAt(bus, register)[register] = value),
      }),
    };
  }

  #digital(options: ConstructorParameters<Wiring["Digital"]>[0], post: Post): Methods {
    const onReadable = (): void => post("onReadable");
    const pin = new this.wiring.Digital({ ...options, ...(options.edge && { onReadable }) });
    const write = (level: 0 | 1): void => {
      pin.write(level);
      this.#esp32.options.circuit.drive(options.pin, level);
    };
    return { read: () => pin.read(), write, close: () => pin.close() };
  }

  #spi(options: ConstructorParameters<Wiring["SPI"]>[0]): Methods {
    const esp32 = this.#esp32;
    const spi = new this.wiring.SPI(options);
    const send = (method: "write" | "transfer", list: string): Uint8Array => {
      const bytes = bytesFrom(list);
      esp32.run?.noteJob();
      esp32.spend(SPI_TRANSFER_US + (8e6 * bytes.length) / options.hz);
      this.chip.faults.isMissing = !esp32.options.circuit.isRadioPowered;
      spi[method](bytes);
      return bytes;
    };
    return {
      write: (list: string) => void send("write", list),
      transfer: (list: string) => send("transfer", list),
      close: () => spi.close(),
    };
  }
}
