/** The SX1276's registers in LoRa mode. */
export const Register = Object.freeze({
  fifo: 0x00,
  opMode: 0x01,
  /** Three bytes, the highest first. */
  frequency: 0x06,
  paConfig: 0x09,
  currentLimit: 0x0b,
  lna: 0x0c,
  fifoPointer: 0x0d,
  fifoTxBase: 0x0e,
  fifoRxBase: 0x0f,
  packetStart: 0x10,
  irqMask: 0x11,
  irqFlags: 0x12,
  packetLength: 0x13,
  modemStatus: 0x18,
  packetSnr: 0x19,
  packetRssi: 0x1a,
  hopChannel: 0x1c,
  modemConfig1: 0x1d,
  modemConfig2: 0x1e,
  /** Two bytes, the highest first. */
  preamble: 0x20,
  payloadLength: 0x22,
  modemConfig3: 0x26,
  ifFrequency1: 0x2f,
  ifFrequency2: 0x30,
  detectOptimise: 0x31,
  invertIq: 0x33,
  bandwidthOptimise: 0x36,
  syncWord: 0x39,
  invertIq2: 0x3b,
  /** In FSK mode only. */
  imageCalibration: 0x3b,
  dioMapping: 0x40,
  version: 0x42,
  paDac: 0x4d,
});

/** The low three bits of opMode. */
export const Mode = Object.freeze({ sleep: 0, standby: 1, transmit: 3, receive: 5 });

/** The bits of irqFlags. Writing 1 clears one. */
export const Irq = Object.freeze({
  rxDone: 0x40,
  crcError: 0x20,
  validHeader: 0x10,
  txDone: 0x08,
  all: 0xff,
});

/** Single bits and whole values, each under its register's name. */
export const Bits = Object.freeze({
  addressWrite: 0x80,
  opModeMode: 0x07,
  opModeLora: 0x80,
  paConfigBoost: 0x80,
  /** Detected, synchronised, header valid. Bit 2, "RX on-going", is set all the time that the chip listens. */
  modemStatusSignal: 0x0b,
  hopChannelCrc: 0x40,
  modemConfig2Crc: 0x04,
  modemConfig3Agc: 0x04,
  modemConfig3LowDataRate: 0x08,
  imageCalibrationStart: 0x40,
  imageCalibrationRunning: 0x20,
  dioMappingRxDone: 0x00,
  dioMappingTxDone: 0x40,
});

export const SX1276_VERSION = 0x12;
export const FREQUENCY_STEP_HZ = 32_000_000 / 2 ** 19;
/** The range of PA_BOOST without the +20 dBm mode, which is limited to a 1% duty cycle. */
export const MIN_POWER_DBM = 2;
export const MAX_POWER_DBM = 17;
/** Above 779 MHz, packetRssi counts in steps of 17/16 dB from this level. */
export const RSSI_FLOOR_DBM = -157;
export const RSSI_STEP_DB = 17 / 16;

/** From standby until the preamble starts: 60 µs for the synthesiser and 40 µs for the amplifier's ramp. */
export const TRANSMIT_START_US = 100;

const RX_DONE_LAG_US = Object.freeze([0, 1648, 3265, 7049, 13_641, 31_189]);

/** From a frame's end until RxDone, at 125 kHz. The figures are those of IBM's LMIC. */
export function rxDoneLagUs(spreadingFactor: number): number {
  return RX_DONE_LAG_US[spreadingFactor - 7];
}
