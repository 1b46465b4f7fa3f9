/** An output, and the level at which it switches something on. */
export interface Switch {
  readonly pin: number;
  readonly level: 0 | 1;
}

export type I2cPins = Readonly<Record<"data" | "clock", number>>;

/** `interrupt` is DIO0 on an SX1276 and DIO1 on an SX1262. */
type RadioWires = Readonly<Record<"clock" | "in" | "out" | "select" | "reset" | "interrupt", number>>;

/** An SX1262 must have a 1.8 V TCXO on its DIO3, its antenna switch on DIO2, and the DC-DC inductor. */
export type RadioDefinition = RadioWires &
  ({ readonly chip: "sx1276" } | { readonly chip: "sx1262"; readonly busy: number });

/** All that is known about a board. Numbers are GPIOs. */
export interface BoardDetails {
  /** The file's own name, which the console reports. */
  readonly name: string;
  readonly processor: "esp32" | "esp32s3";
  readonly radio: RadioDefinition;
  /** UART0, which the USB socket reaches through a bridge. */
  readonly console: Readonly<Record<"receive" | "transmit", number>>;
  /** The bus for probes and the power chip. */
  readonly i2c: I2cPins;
  /** A switch that must be on for the radio to work. On some boards it is `vext`. */
  readonly enable?: Switch;
  /** The switch of a 3.3 V output for probes. */
  readonly vext?: Switch;
  /** An SSD1306 at address 0x3C. Its reset is active low. */
  readonly display?: I2cPins & { readonly reset?: number };
  /** A 32.768 kHz crystal can keep time in deep sleep. */
  readonly hasSleepCrystal?: boolean;
  /**
   * The battery's voltage is `ratio` times that at the pin. `enablePin` connects the divider, when it is
   * driven against the level at which the board's own resistor holds it.
   */
  readonly batteryDivider?: { readonly pin: number; readonly ratio: number; readonly enablePin?: number };
  /** An AXP192 or AXP2101 on the I²C pins feeds the radio and measures the battery. */
  readonly hasPowerChip?: boolean;
  /** Pins for probes, the best first. A digital one can be an output, and an analog one is on ADC1. */
  readonly freePins: Readonly<Record<"digital" | "analog", readonly number[]>>;
}

type Defaulted = "processor" | "console" | "freePins";

/** What a file in hardware/ says. Unless it says more, the board has an ESP32, an SX1276 and no free pins. */
export interface BoardDefinition
  extends Omit<BoardDetails, Defaulted | "radio">, Partial<Pick<BoardDetails, Defaulted>> {
  readonly radio: RadioDefinition | (Omit<RadioWires, "interrupt"> & { readonly dio0: number });
}

export function detailsOf(board: BoardDefinition): BoardDetails {
  const { processor = "esp32", radio } = board;
  return {
    console: processor === "esp32" ? { receive: 3, transmit: 1 } : { receive: 44, transmit: 43 },
    freePins: { digital: [], analog: [] },
    ...board,
    processor,
    radio: "dio0" in radio ? { chip: "sx1276", interrupt: radio.dio0, ...radio } : radio,
  };
}
