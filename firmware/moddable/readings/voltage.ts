// The default reading: the battery alone.
import { batteryMillivolts } from "firmware/moddable/battery-voltage";
import { writeFields } from "firmware/sensor/reading-fields";

export default function read(payload: Uint8Array): void {
  writeFields(payload, "voltage", { battery: batteryMillivolts() / 1000 });
}
