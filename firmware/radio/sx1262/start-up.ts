import type { After, Problem } from "../chip.js";
import type { Bus } from "./bus.js";
import { Command, Irq, PACKET_TYPE_LORA, Register, Standby, TCXO_START_US } from "./commands.js";

/** An SX1262 calls itself "SX1261", so the last digit says nothing. */
const NAME = "SX126";
const REGULATOR_DC_DC = 0x01;
const TCXO_1800_MV = 0x02;
const TICK_US = 15.625;
const ALL_BLOCKS = 0x7f;
const CALIBRATION_US = 4000;
const FALL_BACK_TO_TCXO_STANDBY = 0x30;

/** The chip must be awake. */
export function identify(bus: Bus): Problem | undefined {
  const { version } = Register;
  const text = bus.command(Command.readRegister, version >> 8, version, 0, 0, 0, 0, 0, 0).subarray(4);
  if (bus.isStuck) return "stuckBusy";
  if (text.every((byte, i) => byte === NAME.charCodeAt(i))) return undefined;
  return text.every((byte) => byte === 0x00 || byte === 0xff) ? "chipMissing" : "wrongChip";
}

/** A reset puts the chip back in FSK mode, and a chip that is gone reads as all zeros or all ones. */
export function isInLoraMode(bus: Bus): boolean {
  return bus.command(Command.getPacketType, 0, 0)[2] === PACKET_TYPE_LORA;
}

/** Sets up all that a warm start keeps, on a chip that is fresh from a reset. It ends in RC standby. */
export function calibrate(bus: Bus, after: After, onDone: (problem?: Problem) => void): void {
  const ticks = TCXO_START_US / TICK_US;
  bus.command(Command.setStandby, Standby.rc);
  bus.command(Command.setRegulator, REGULATOR_DC_DC);
  bus.command(Command.setTcxo, TCXO_1800_MV, ticks >> 16, ticks >> 8, ticks);
  // The chip calibrated itself before its TCXO had power, and failed.
  bus.command(Command.clearErrors, 0, 0);
  bus.command(Command.calibrate, ALL_BLOCKS);
  after(TCXO_START_US + CALIBRATION_US, () => {
    const errors = bus.command(Command.getErrors, 0, 0, 0);
    if (errors[2] || errors[3]) return onDone("setUpFailed");
    bus.command(Command.setPacketType, PACKET_TYPE_LORA);
    bus.command(Command.setAntennaSwitch, 1);
    // The TCXO stays on after a frame, so that the receiver is back at once.
    bus.command(Command.setFallbackMode, FALL_BACK_TO_TCXO_STANDBY);
    // The radio is half duplex, so each direction may have the whole buffer.
    bus.command(Command.setBufferBases, 0, 0);
    bus.command(Command.setIrqMasks, 0, Irq.all, 0, Irq.txDone | Irq.rxDone, 0, 0, 0, 0);
    onDone(isInLoraMode(bus) ? undefined : "setUpFailed");
  });
}
