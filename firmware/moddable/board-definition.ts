/** What a file in hardware/ says about a board. Numbers are ESP32 GPIOs. */
export interface BoardDefinition {
  /** The file's own name, which the console reports. */
  readonly name: string;
  readonly radio: Readonly<Record<"clock" | "in" | "out" | "select" | "reset" | "dio0", number>>;
  readonly i2c: Readonly<Record<"data" | "clock", number>>;
  /** A pin that must be driven for the radio to work. */
  readonly enable?: { readonly pin: number; readonly level: 0 | 1 };
  /** The battery's voltage is `ratio` times that at the pin. */
  readonly batteryDivider?: { readonly pin: number; readonly ratio: number };
  /** An AXP192 or AXP2101 on the I²C pins feeds the radio and measures the battery. */
  readonly hasPowerChip?: boolean;
}
