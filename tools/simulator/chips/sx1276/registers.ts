// Names and addresses are those of Semtech's LoRaMac-node. Nothing is taken from our driver.

export const Reg = {
  FIFO: 0x00,
  OPMODE: 0x01,
  FRFMSB: 0x06,
  FRFMID: 0x07,
  FRFLSB: 0x08,
  PACONFIG: 0x09,
  OCP: 0x0b,
  LNA: 0x0c,
  FIFOADDRPTR: 0x0d,
  FIFOTXBASEADDR: 0x0e,
  FIFORXBASEADDR: 0x0f,
  FIFORXCURRENTADDR: 0x10,
  IRQFLAGSMASK: 0x11,
  IRQFLAGS: 0x12,
  RXNBBYTES: 0x13,
  MODEMSTAT: 0x18,
  PKTSNRVALUE: 0x19,
  PKTRSSIVALUE: 0x1a,
  HOPCHANNEL: 0x1c,
  MODEMCONFIG1: 0x1d,
  MODEMCONFIG2: 0x1e,
  PREAMBLEMSB: 0x20,
  PREAMBLELSB: 0x21,
  PAYLOADLENGTH: 0x22,
  MODEMCONFIG3: 0x26,
  IFFREQ1: 0x2f,
  IFFREQ2: 0x30,
  DETECTOPTIMIZE: 0x31,
  INVERTIQ: 0x33,
  HIGHBWOPTIMIZE1: 0x36,
  DETECTIONTHRESHOLD: 0x37,
  SYNCWORD: 0x39,
  HIGHBWOPTIMIZE2: 0x3a,
  INVERTIQ2: 0x3b,
  DIOMAPPING1: 0x40,
  VERSION: 0x42,
  PADAC: 0x4d,
  FSK_IMAGECAL: 0x3b,
};

export const Flag = { RXDONE: 0x40, PAYLOADCRCERROR: 0x20, VALIDHEADER: 0x10, TXDONE: 0x08 };

/** Every register that the model lets a driver write, with its value after a reset. */
const RESET_VALUES: Readonly<Record<number, number>> = {
  [Reg.OPMODE]: 0x09,
  [Reg.FRFMSB]: 0x6c,
  [Reg.FRFMID]: 0x80,
  [Reg.FRFLSB]: 0x00,
  [Reg.PACONFIG]: 0x4f,
  [Reg.OCP]: 0x2b,
  [Reg.LNA]: 0x20,
  [Reg.FIFOADDRPTR]: 0x00,
  [Reg.FIFOTXBASEADDR]: 0x80,
  [Reg.FIFORXBASEADDR]: 0x00,
  [Reg.IRQFLAGSMASK]: 0x00,
  [Reg.IRQFLAGS]: 0x00,
  [Reg.MODEMCONFIG1]: 0x72,
  [Reg.MODEMCONFIG2]: 0x70,
  [Reg.PREAMBLEMSB]: 0x00,
  [Reg.PREAMBLELSB]: 0x08,
  [Reg.PAYLOADLENGTH]: 0x01,
  [Reg.MODEMCONFIG3]: 0x00,
  [Reg.IFFREQ1]: 0x20,
  [Reg.IFFREQ2]: 0x00,
  [Reg.DETECTOPTIMIZE]: 0xc3,
  [Reg.INVERTIQ]: 0x27,
  [Reg.HIGHBWOPTIMIZE1]: 0x03,
  [Reg.DETECTIONTHRESHOLD]: 0x0a,
  [Reg.SYNCWORD]: 0x12,
  [Reg.HIGHBWOPTIMIZE2]: 0x52,
  [Reg.INVERTIQ2]: 0x1d,
  [Reg.DIOMAPPING1]: 0x00,
  [Reg.PADAC]: 0x84,
};

export function resetRegisters(): Uint8Array {
  return Uint8Array.from({ length: 0x80 }, (_, address) => RESET_VALUES[address] ?? 0);
}

export function isWritable(address: number): boolean {
  return address in RESET_VALUES;
}

/** The others may change only in sleep and standby. */
export function isWritableWhileActive(address: number): boolean {
  return address === Reg.FIFOADDRPTR || address === Reg.IRQFLAGSMASK || address === Reg.DIOMAPPING1;
}

/** These addresses mean something else in FSK mode. */
export function isPaged(address: number): boolean {
  return address >= 0x0d && address <= 0x3f;
}
