// One DS18B20 on the board's first digital pin, through the SDK's drivers.
import DS18X20 from "DS18X20";
import Digital from "embedded:io/digital";
import { BOARD } from "firmware/moddable/hardware";
import { wait } from "firmware/moddable/probe";
import { requireHigh } from "firmware/moddable/probe-bus";
import { probeReading } from "firmware/moddable/probe-reading";
import type { Values } from "firmware/sensor/reading-fields";
import OneWire from "onewire";

const START_MS = 10;
const CONVERSION_MS = 750;
const READ_ROM = 0x33;
const CONVERT = 0x44;
const ROM_BYTES = 8;
const POWER_ON_C = 85;
const RANGE_C = Object.freeze({ lowest: -55, highest: 125 });

/** Without its pull-up resistor the line is low, and each call of the driver would block for a second. */
function withBus<T>(use: (bus: OneWire) => T): T {
  const pin = BOARD.freePins.digital[0];
  requireHigh(pin, Digital.InputPullDown);
  const bus = new OneWire({ pin });
  try {
    return use(bus);
  } finally {
    bus.close();
  }
}

/** The driver's own search would block for 100 ms. On the ESP32 it takes an id with its last byte first. */
function readId(bus: OneWire): ArrayBuffer {
  if (!bus.reset()) throw new Error("no probe answers");
  bus.write(READ_ROM);
  return new Uint8Array(bus.read(ROM_BYTES)).reverse().buffer;
}

/** The driver's own conversion turns frost into 4,000 °C, and takes nine zeros, whose CRC is right, for 0 °C. */
function celsiusOf(scratchpad: Uint8Array): number | undefined {
  const configuration = scratchpad[4];
  if (OneWire.crc(scratchpad) !== 0 || (configuration & 0x9f) !== 0x1f) return undefined;
  // A probe that was once set to fewer than 12 bits keeps that, and leaves the lowest ones undefined.
  const unusedBits = 3 - (configuration >> 5);
  const sixteenths = new DataView(scratchpad.buffer).getInt16(0, true) & (-1 << unusedBits);
  const celsius = sixteenths / 16;
  const isPossible = celsius >= RANGE_C.lowest && celsius <= RANGE_C.highest;
  return isPossible && celsius !== POWER_ON_C ? celsius : undefined;
}

async function measure(): Promise<Values<"ds18b20">> {
  const id = withBus(readId);
  // Each step holds the bus for several milliseconds, so each gets a turn of its own.
  await wait(0);
  withBus((bus) => {
    bus.select(id);
    bus.write(CONVERT);
  });
  await wait(CONVERSION_MS);
  return { temperature: celsiusOf(withBus((bus) => new DS18X20({ bus, id }).scratchpad)) };
}

export default probeReading("ds18b20", START_MS, measure);
