import type { ChipModel } from "../../../tools/simulator/chips/chip.js";
import { modelRadio } from "../../../tools/simulator/chips/model-board.js";
import type { Wiring } from "../../../tools/simulator/chips/wiring.js";
import type { Circuit } from "../circuit.js";
import { SPI_TRANSFER_US } from "../costs.js";
import type { VirtualEsp32 } from "../esp32.js";
import { bytesFrom, type Methods, type Part, type Post } from "../part.js";

/** The pins and buses, which lead to the radio and to the rest of the circuit. */
export default class Pins implements Part {
  readonly chip: ChipModel;
  readonly wiring: Wiring;
  readonly kinds: Part["kinds"];
  readonly #esp32: VirtualEsp32;

  constructor(esp32: VirtualEsp32) {
    const { time, random, air, site, board, circuit } = esp32.options;
    this.#esp32 = esp32;
    // The interrupt does not yield, so the task learns of it at the next tick.
    const interruptJitterUs = 1000;
    const { chip, wiring } = modelRadio({ time, random, air, site, interruptJitterUs, radio: board.radio });
    this.chip = chip;
    this.wiring = wiring;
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
    const { board, circuit } = this.#esp32.options;
    const isRadios = Object.values(board.radio).includes(options.pin);
    if (options.mode >= this.wiring.Digital.Output) circuit.drive(options.pin, options.initialValue ?? 0);
    return {
      read: () => (isRadios ? pin.read() : circuit.level(options.pin)),
      write: (level: 0 | 1) => {
        this.chip.faults.isMissing = !circuit.isRadioPowered;
        pin.write(level);
        circuit.drive(options.pin, level);
      },
      close: () => {
        pin.close();
        circuit.release(options.pin);
      },
    };
  }

  #spi(options: ConstructorParameters<Wiring["SPI"]>[0]): Methods {
    const esp32 = this.#esp32;
    const spi = new this.wiring.SPI(options);
    const send = (method: "write" | "transfer", list: string): Uint8Array => {
      const bytes = bytesFrom(list);
      esp32.run?.noteJob();
      esp32.spend(SPI_TRANSFER_US + (8e6 * bytes.length) / options.hz);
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
