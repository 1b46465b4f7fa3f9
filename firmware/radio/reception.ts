import type { Channel, Packet } from "../ports.js";
import type { Bus } from "./bus.js";
import type { Modem } from "./modem.js";
import { Bits, Irq, Register, RSSI_FLOOR_DBM, RSSI_STEP_DB, rxDoneLagUs } from "./registers.js";

/** The modem's status covers the preamble, and the flags cover the rest until the frame is read. */
export function isFrameArriving(bus: Bus): boolean {
  return (
    (bus.read(Register.modemStatus) & Bits.modemStatusSignal) !== 0 ||
    (bus.read(Register.irqFlags) & (Irq.validHeader | Irq.rxDone)) !== 0
  );
}

/** A damaged header can say "no CRC", and then the chip reports no error whatever the bytes are. */
export function crcFault(bus: Bus, flags: number): "badCrc" | "noCrc" | undefined {
  if (flags & Irq.crcError) return "badCrc";
  return bus.read(Register.hopChannel) & Bits.hopChannelCrc ? undefined : "noCrc";
}

export function readPacket(
  bus: Bus,
  modem: Modem,
  channel: Channel,
  noticedUs: number,
  isLate: boolean,
): Packet {
  // Signed quarters of a dB. Below the noise, the chip's RSSI is mostly that of the noise.
  const snrDb = ((bus.read(Register.packetSnr) << 24) >> 24) / 4;
  const rssiDbm = Math.round(
    RSSI_FLOOR_DBM + bus.read(Register.packetRssi) * RSSI_STEP_DB + Math.min(0, snrDb),
  );
  const endUs = noticedUs - rxDoneLagUs(channel.spreadingFactor);
  return { bytes: modem.readPacket(), endUs, rssiDbm, snrDb, isLate };
}
