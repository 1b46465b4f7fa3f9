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
  bandwidthOptimise2: 0x3a,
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
  detectOptimiseAutomaticIf: 0x80,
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
/** What PA_BOOST gives with paConfig's power bits at 0. */
export const PA_BOOST_FLOOR_DBM = 2;
/** Above 779 MHz, packetRssi counts in steps of 17/16 dB from this level. */
export const RSSI_FLOOR_DBM = -157;
export const RSSI_STEP_DB = 17 / 16;
