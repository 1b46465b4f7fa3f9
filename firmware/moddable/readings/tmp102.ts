// Texas Instruments' TMP102, through the SDK's driver.
import type SMBus from "embedded:io/smbus";
import TMP102 from "embedded:sensor/Temperature/TMP102";
import { wait } from "firmware/moddable/probe";
import { driverOptions, I2C_START_MS, withI2cProbe } from "firmware/moddable/probe-bus";
import { probeReading } from "firmware/moddable/probe-reading";
import type { Values } from "firmware/sensor/reading-fields";

const ADDRESSES = Object.freeze([0x48]);
const CONVERSION_MS = 35;
const CONFIGURATION = 0x01;
const EIGHT_A_SECOND = 0xc0;

async function measure(bus: SMBus): Promise<Values<"tmp102">> {
  const probe = new TMP102(driverOptions(bus));
  probe.configure({ conversionRate: 8 });
  await wait(CONVERSION_MS);
  const { temperature } = probe.sample();
  // A probe that has just lost power says 0 °C, and gives itself away by being back at its default rate.
  const hasKeptPower = (bus.readUint16(CONFIGURATION, true) & EIGHT_A_SECOND) === EIGHT_A_SECOND;
  // This shuts it down.
  probe.close();
  return hasKeptPower ? { temperature } : {};
}

export default probeReading("tmp102", I2C_START_MS, () => withI2cProbe(ADDRESSES, measure));
