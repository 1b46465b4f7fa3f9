import type { BoardDefinition } from "../../firmware/moddable/board-definition.js";

export const BATTERY_MV = 3905;

export type PowerChip = "AXP192" | "AXP2101";

const POWER_CHIP_ADDRESS = 0x34;
/** The SDK scales a calibrated sample so that 4095 stands for 2450 mV. */
export const SAMPLES_PER_MV = 4095 / 2450;

type Registers = Record<number, number>;

interface PowerChipModel {
  readonly registers: Registers;
  feedsRadio(registers: Registers): boolean;
  chargesWell(registers: Registers): boolean;
}

/** Each has a battery of 3905 mV. It starts with the radio's rail off, and the charger as we do not want it. */
const POWER_CHIPS: Record<PowerChip, PowerChipModel> = {
  AXP192: {
    registers: {
      0x01: 0x20,
      0x03: 0x03,
      0x12: 0x4b,
      0x28: 0x0c,
      0x33: 0xe8,
      0x78: 0xdd,
      0x79: 0x0e,
      0x82: 0x03,
    },
    // LDO2 is on at 3.3 V, and DCDC3 still feeds the ESP32.
    feedsRadio: (registers) => (registers[0x12] & 0x06) === 0x06 && registers[0x28] >> 4 === 15,
    // Enabled, to 4.2 V, at 450 mA.
    chargesWell: (registers) => registers[0x33] === 0xc4,
  },
  AXP2101: {
    registers: {
      ...{ 0x00: 0x08, 0x03: 0x4a, 0x30: 0x02, 0x34: 0x0f, 0x35: 0x41 },
      ...{ 0x50: 0x0a, 0x62: 0x09, 0x64: 0x04, 0x90: 0x04, 0x93: 0x00 },
    },
    // ALDO2 is on at 3.3 V.
    feedsRadio: (registers) => (registers[0x90] & 0x02) !== 0 && (registers[0x93] & 0x1f) === 28,
    // The TS pin is neither measured nor heeded, and the charger gives 500 mA up to 4.2 V.
    chargesWell: (registers) =>
      !(registers[0x30] & 0x02) &&
      registers[0x50] === 0x10 &&
      registers[0x62] === 11 &&
      registers[0x64] === 3,
  },
};

/** What a board has around its ESP32 and radio: switches or a power chip, and a battery. */
export class Circuit {
  /** The level that connects a switched battery divider: 1 on a Heltec V3.2, and 0 before it. */
  dividerOnLevel = 1;
  /** Hears when a pin is driven or released. */
  onChange: (() => void) | undefined;
  readonly #board: BoardDefinition;
  readonly #powerChip: PowerChip;
  readonly #i2cDevices: Partial<Record<number, Registers>>;
  readonly #levels = new Map<number, number>();

  constructor(board: BoardDefinition, powerChip: PowerChip) {
    this.#board = board;
    this.#powerChip = powerChip;
    this.#i2cDevices = {
      ...(board.hasPowerChip && { [POWER_CHIP_ADDRESS]: { ...POWER_CHIPS[powerChip].registers } }),
    };
  }

  get isRadioPowered(): boolean {
    const { enable } = this.#board;
    const registers = this.#i2cDevices[POWER_CHIP_ADDRESS];
    if (registers) return POWER_CHIPS[this.#powerChip].feedsRadio(registers);
    return !enable || this.#levels.get(enable.pin) === enable.level;
  }

  /** A probe is on Vext if the board has it, and otherwise on the 3.3 V pin. */
  get isProbePowered(): boolean {
    const { vext } = this.#board;
    return !vext || this.#levels.get(vext.pin) === vext.level;
  }

  /** True also without a power chip, whose charger needs no settings. */
  get chargesWell(): boolean {
    const registers = this.#i2cDevices[POWER_CHIP_ADDRESS];
    return !registers || POWER_CHIPS[this.#powerChip].chargesWell(registers);
  }

  get isDividerConnected(): boolean {
    const pin = this.#board.batteryDivider?.enablePin;
    return pin === undefined || this.level(pin) === this.dividerOnLevel;
  }

  /** A resistor holds the divider's switch off. Any other pin that nothing drives reads as low. */
  level(pin: number): number {
    return (
      this.#levels.get(pin) ?? (pin === this.#board.batteryDivider?.enablePin ? 1 - this.dividerOnLevel : 0)
    );
  }

  release(pin: number): void {
    this.#levels.delete(pin);
    this.onChange?.();
  }

  drive(pin: number, level: number): void {
    this.#levels.set(pin, level);
    this.onChange?.();
  }

  sample(pin: number): number {
    const divider = this.#board.batteryDivider;
    return divider?.pin === pin && this.isDividerConnected
      ? Math.round((BATTERY_MV / divider.ratio) * SAMPLES_PER_MV)
      : 0;
  }

  /** Throws unless a device on these pins has the register. */
  registersAt(bus: Record<"data" | "clock" | "address", number>, register: number): Registers {
    const { data, clock } = this.#board.i2c;
    const registers = bus.data === data && bus.clock === clock ? this.#i2cDevices[bus.address] : undefined;
    if (registers?.[register] === undefined) throw new Error(`no I²C register ${register} at ${bus.address}`);
    return registers;
  }
}
