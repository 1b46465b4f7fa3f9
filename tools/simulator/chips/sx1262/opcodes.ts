// Names, numbers and sizes are those of Semtech's sx126x_driver. Nothing is taken from our driver.

/** "rc" is standby on the RC oscillator, and "standby" is on either. */
export type AllowedIn = "rc" | "standby" | "any";

/** The opcode, the whole transaction's size (or its least, if data follows), and where it is allowed. */
const COMMANDS = {
  SET_SLEEP: [0x84, 2, "standby"],
  SET_STANDBY: [0x80, 2, "any"],
  SET_TX: [0x83, 4, "standby"],
  SET_RX: [0x82, 4, "standby"],
  SET_REGULATOR_MODE: [0x96, 2, "rc"],
  CALIBRATE: [0x89, 2, "rc"],
  CALIBRATE_IMAGE: [0x98, 3, "rc"],
  SET_PA_CFG: [0x95, 5, "standby"],
  SET_RX_TX_FALLBACK_MODE: [0x93, 2, "standby"],
  WRITE_REGISTER: [0x0d, 3, "standby"],
  READ_REGISTER: [0x1d, 4, "any"],
  WRITE_BUFFER: [0x0e, 2, "standby"],
  READ_BUFFER: [0x1e, 3, "any"],
  SET_DIO_IRQ_PARAMS: [0x08, 9, "any"],
  GET_IRQ_STATUS: [0x12, 4, "any"],
  CLR_IRQ_STATUS: [0x02, 3, "any"],
  SET_DIO2_AS_RF_SWITCH_CTRL: [0x9d, 2, "standby"],
  SET_DIO3_AS_TCXO_CTRL: [0x97, 5, "rc"],
  SET_RF_FREQUENCY: [0x86, 5, "standby"],
  SET_PKT_TYPE: [0x8a, 2, "rc"],
  GET_PKT_TYPE: [0x11, 3, "any"],
  SET_TX_PARAMS: [0x8e, 3, "standby"],
  SET_MODULATION_PARAMS: [0x8b, 5, "standby"],
  SET_PKT_PARAMS: [0x8c, 7, "standby"],
  SET_BUFFER_BASE_ADDRESS: [0x8f, 3, "standby"],
  GET_STATUS: [0xc0, 2, "any"],
  GET_RX_BUFFER_STATUS: [0x13, 4, "any"],
  GET_PKT_STATUS: [0x14, 5, "any"],
  GET_DEVICE_ERRORS: [0x17, 4, "any"],
  CLR_DEVICE_ERRORS: [0x07, 3, "any"],
} satisfies Record<string, [number, number, AllowedIn]>;

export type CommandName = keyof typeof COMMANDS;

export interface Command {
  readonly name: CommandName;
  readonly size: number;
  readonly takesData: boolean;
  readonly allowedIn: AllowedIn;
}

export const BY_OPCODE: ReadonlyMap<number, Command> = new Map(
  Object.entries(COMMANDS).map(([name, [opcode, size, allowedIn]]) => [
    opcode,
    { name: name as CommandName, size, takesData: /^(READ|WRITE)_/.test(name), allowedIn },
  ]),
);

export const Reg = {
  VERSION_STRING: 0x0320,
  IQ_POLARITY: 0x0736,
  LR_SYNCWORD: 0x0740,
  LR_HEADER_CRC: 0x076b,
  TX_MODULATION: 0x0889,
  RXGAIN: 0x08ac,
  TX_CLAMP_CFG: 0x08d8,
};

export const Flag = {
  TX_DONE: 1 << 0,
  RX_DONE: 1 << 1,
  PREAMBLE_DETECTED: 1 << 2,
  HEADER_VALID: 1 << 4,
  HEADER_ERROR: 1 << 5,
  CRC_ERROR: 1 << 6,
};
