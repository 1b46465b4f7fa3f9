import type { Reading } from "../ports.js";
import { writeFields, type ReadingName, type Values } from "../sensor/reading-fields.js";
import { batteryMillivolts } from "./battery-voltage.js";
import { withProbePower } from "./probe.js";

/** A shipped reading: the battery, and then whichever of the probe's values it could get. It never fails. */
export function probeReading<Name extends ReadingName>(
  name: Name,
  startMs: number,
  measure: () => Values<Name> | Promise<Values<Name>>,
): Reading {
  return async (payload) => {
    const battery = batteryVolts();
    const values = await withProbePower(startMs, measure).catch((): Values<Name> => ({}));
    writeFields(payload, name, { ...values, battery });
  };
}

/** A T-Beam's power chip shares its bus with the probe, and a damaged cable silences both. */
function batteryVolts(): number | undefined {
  try {
    return batteryMillivolts() / 1000;
  } catch {
    return undefined;
  }
}
