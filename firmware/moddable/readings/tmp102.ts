// Bytes 0 and 1: the battery in millivolts (u16). Bytes 2 and 3: hundredths of a degree Celsius (i16).
import SMBus from "embedded:io/smbus";
import TMP102 from "embedded:sensor/Temperature/TMP102";
import { batteryMillivolts } from "firmware/moddable/battery-voltage";
import { BOARD } from "firmware/moddable/hardware";
import Timer from "timer";

const FIRST_CONVERSION_MS = 35;

// This file's top level runs at build time, where there is no hardware, so the first reading opens the sensor.
let sensor: TMP102 | undefined;

function open(): TMP102 {
  const opened = new TMP102({ sensor: { io: SMBus, ...BOARD.i2c } });
  Timer.delay(FIRST_CONVERSION_MS);
  // From here on it converts by itself every 4 s, so no later reading has to wait.
  opened.configure({ conversionRate: 0.25 });
  return opened;
}

export default function read(payload: Uint8Array): void {
  const fields = new DataView(payload.buffer, payload.byteOffset, payload.length);
  if (payload.length >= 2) fields.setUint16(0, batteryMillivolts());
  if (payload.length >= 4) fields.setInt16(2, Math.round((sensor ??= open()).sample().temperature * 100));
}
