// Sensirion's SHT30, SHT31 and SHT35, through the SDK's driver, which leaves out a value whose CRC is bad.
import type SMBus from "embedded:io/smbus";
import SHT3x from "embedded:sensor/Humidity-Temperature/SHT3x";
import { wait } from "firmware/moddable/probe";
import { driverOptions, I2C_START_MS, withI2cProbe } from "firmware/moddable/probe-bus";
import { probeReading } from "firmware/moddable/probe-reading";
import type { Values } from "firmware/sensor/reading-fields";
import Timer from "timer";

const ADDRESSES = Object.freeze([0x44, 0x45]);
const MEASURE = Object.freeze([0x2c, 0x06]);
const RESET_MS = 2;
const MEASUREMENT_MS = 16;
/** The probe needs 1 ms between commands, and a delay can be up to 1 ms short. */
const COMMAND_GAP_MS = 2;

// The driver calls Timer.delay(50) after each command, which would block the board for 200 ms a reading.
// Timer is frozen once the image is built, so the means to shorten that are put in place here, at build time.
let isHurried = false;
const { delay } = Timer;
Timer.delay = (durationMs) => delay(isHurried ? COMMAND_GAP_MS : durationMs);

function hurried<T>(useDriver: () => T): T {
  isHurried = true;
  try {
    return useDriver();
  } finally {
    isHurried = false;
  }
}

/** We start the measurement ourselves and wait for it, so the driver's command to start one is dropped. */
async function measure(bus: SMBus): Promise<Values<"sht3x">> {
  const options = driverOptions({
    write: (command: Uint8Array) => command[0] === MEASURE[0] || bus.write(command),
    read: (bytes: Uint8Array) => bus.read(bytes),
  });
  const probe = hurried(() => new SHT3x(options));
  await wait(RESET_MS);
  bus.write(new Uint8Array(MEASURE));
  await wait(MEASUREMENT_MS);
  const { thermometer, hygrometer } = hurried(() => probe.sample());
  return { ...thermometer, ...hygrometer };
}

export default probeReading("sht3x", I2C_START_MS, () => withI2cProbe(ADDRESSES, measure));
