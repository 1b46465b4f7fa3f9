import { Register } from "../../../firmware/radio/registers.js";

/** Every register that the model lets a driver write, with its value after a reset. */
const RESET_VALUES: Readonly<Record<number, number>> = {
  [Register.opMode]: 0x09,
  [Register.frequency]: 0x6c,
  [Register.frequency + 1]: 0x80,
  [Register.frequency + 2]: 0x00,
  [Register.paConfig]: 0x4f,
  [Register.currentLimit]: 0x2b,
  [Register.lna]: 0x20,
  [Register.fifoPointer]: 0x00,
  [Register.fifoTxBase]: 0x80,
  [Register.fifoRxBase]: 0x00,
  [Register.irqMask]: 0x00,
  [Register.irqFlags]: 0x00,
  [Register.modemConfig1]: 0x72,
  [Register.modemConfig2]: 0x70,
  [Register.preamble]: 0x00,
  [Register.preamble + 1]: 0x08,
  [Register.payloadLength]: 0x01,
  [Register.modemConfig3]: 0x00,
  [Register.ifFrequency1]: 0x20,
  [Register.ifFrequency2]: 0x00,
  [Register.detectOptimise]: 0xc3,
  [Register.invertIq]: 0x27,
  [Register.bandwidthOptimise]: 0x03,
  // The detection threshold, which only the SDK's driver writes.
  0x37: 0x0a,
  [Register.syncWord]: 0x12,
  [Register.invertIq2]: 0x1d,
  [Register.dioMapping]: 0x00,
  [Register.paDac]: 0x84,
};

export function resetRegisters(): Uint8Array {
  return Uint8Array.from({ length: 0x80 }, (_, address) => RESET_VALUES[address] ?? 0);
}

export function isWritable(address: number): boolean {
  return address in RESET_VALUES;
}

/** The others may change only in sleep and standby. */
export function isWritableWhileActive(address: number): boolean {
  return address === Register.fifoPointer || address === Register.irqMask || address === Register.dioMapping;
}

/** These addresses mean something else in FSK mode. */
export function isPaged(address: number): boolean {
  return address >= 0x0d && address <= 0x3f;
}
