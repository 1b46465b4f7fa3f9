// Numbers are those of Semtech's sx126x_driver.

export const Command = Object.freeze({
  clearIrq: 0x02,
  clearErrors: 0x07,
  setIrqMasks: 0x08,
  writeRegister: 0x0d,
  writeBuffer: 0x0e,
  getPacketType: 0x11,
  getIrq: 0x12,
  getBufferStatus: 0x13,
  getPacketStatus: 0x14,
  getErrors: 0x17,
  readRegister: 0x1d,
  readBuffer: 0x1e,
  setStandby: 0x80,
  setReceive: 0x82,
  setTransmit: 0x83,
  setSleep: 0x84,
  setFrequency: 0x86,
  calibrate: 0x89,
  setPacketType: 0x8a,
  setModulation: 0x8b,
  setPacketFormat: 0x8c,
  setPower: 0x8e,
  setBufferBases: 0x8f,
  setFallbackMode: 0x93,
  setAmplifier: 0x95,
  setRegulator: 0x96,
  setTcxo: 0x97,
  calibrateImage: 0x98,
  setAntennaSwitch: 0x9d,
  getStatus: 0xc0,
});

export const Register = Object.freeze({
  /** Text. RadioLib knows it, and Semtech's driver does not. */
  version: 0x0320,
  iqPolarity: 0x0736,
  /** Two bytes. */
  syncWord: 0x0740,
  headerCrc: 0x076b,
  transmitModulation: 0x0889,
  receiveGain: 0x08ac,
  transmitClamp: 0x08d8,
});

/** All that we use are in the low byte. */
export const Irq = Object.freeze({
  txDone: 0x01,
  rxDone: 0x02,
  preamble: 0x04,
  validHeader: 0x10,
  headerError: 0x20,
  crcError: 0x40,
  all: 0x77,
});

/** The clock that runs in standby. */
export const Standby = Object.freeze({ rc: 0, tcxo: 1 });

export const PACKET_TYPE_LORA = 0x01;

/** The chip waits this long whenever it starts its TCXO. Semtech's boards and RadioLib allow the same. */
export const TCXO_START_US = 5000;
