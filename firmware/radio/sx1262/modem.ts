// What is set anew for each frame, since a warm start keeps none of the registers that the errata change.
import { MAX_FRAME_BYTES, needsLowDataRate, PREAMBLE_SYMBOLS } from "../../../shared/airtime.js";
import type { Channel } from "../../ports.js";
import type { Received } from "../reception.js";
import type { Bus } from "./bus.js";
import { Command, Register } from "./commands.js";

const FREQUENCY_STEP_HZ = 32_000_000 / 2 ** 25;
const BANDWIDTH_125_KHZ = 0x04;
const BANDWIDTH_500_KHZ = 0x06;
const CODING_RATE_4_5 = 0x01;
const EXPLICIT_HEADER = 0x00;
const CRC_ON = 0x01;
const STANDARD_IQ = 0x00;
const GAIN_BOOSTED = 0x96;
const RAMP_40_US = 0x02;
const HEADER_HAS_CRC = 0x10;

function tune(bus: Bus, channel: Channel, length: number): void {
  const { frequencyHz, spreadingFactor, bandwidthHz, syncWord } = channel;
  const steps = Math.round(frequencyHz / FREQUENCY_STEP_HZ);
  const bandwidth = bandwidthHz === 500_000 ? BANDWIDTH_500_KHZ : BANDWIDTH_125_KHZ;
  const lowDataRate = needsLowDataRate(spreadingFactor, bandwidthHz) ? 1 : 0;
  bus.command(Command.setFrequency, steps >> 24, steps >> 16, steps >> 8, steps);
  bus.command(Command.setModulation, spreadingFactor, bandwidth, CODING_RATE_4_5, lowDataRate);
  bus.command(Command.setPacketFormat, 0, PREAMBLE_SYMBOLS, EXPLICIT_HEADER, length, CRC_ON, STANDARD_IQ);
  // Each half of an SX1276's sync word heads a byte, so 0x12 becomes 0x1424.
  bus.write(Register.syncWord, (syncWord & 0xf0) | 0x04, (syncWord << 4) | 0x04);
  // Erratum 15.4: this bit must agree with the IQ setting.
  bus.setBits(Register.iqPolarity, 0x04, true);
}

export function prepareReceiver(bus: Bus, channel: Channel): void {
  tune(bus, channel, MAX_FRAME_BYTES);
  bus.write(Register.receiveGain, GAIN_BOOSTED);
}

export function prepareTransmitter(bus: Bus, channel: Channel, powerDbm: number, bytes: Uint8Array): void {
  tune(bus, channel, bytes.length);
  // Erratum 15.1: with this bit set, a 500 kHz signal is distorted.
  bus.setBits(Register.transmitModulation, 0x04, channel.bandwidthHz !== 500_000);
  // Erratum 15.2: otherwise the amplifier protects itself too soon, and loses 5 to 6 dB.
  bus.setBits(Register.transmitClamp, 0x1e, true);
  // The whole amplifier, as in LoRaMac-node. Only with it is the power that we ask for the power in dBm.
  bus.command(Command.setAmplifier, 0x04, 0x07, 0x00, 0x01);
  bus.command(Command.setPower, powerDbm, RAMP_40_US);
  bus.writeBuffer(bytes);
}

export function readPacket(bus: Bus): Received | "noCrc" {
  // A damaged header can say "no CRC", and then the chip reports no error whatever the bytes are.
  if (!(bus.read(Register.headerCrc) & HEADER_HAS_CRC)) return "noCrc";
  const levels = bus.command(Command.getPacketStatus, 0, 0, 0, 0);
  const place = bus.command(Command.getBufferStatus, 0, 0, 0);
  return { bytes: bus.readBuffer(place[3], place[2]), channelDbm: -levels[2] / 2, snrByte: levels[3] };
}
