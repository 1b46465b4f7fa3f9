// The default reading. Bytes 0 and 1: the battery in millivolts (u16).
import { batteryMillivolts } from "firmware/moddable/battery-voltage";
import { writeUint } from "shared/bytes";

export default function read(payload: Uint8Array): void {
  if (payload.length >= 2) writeUint(payload, 0, 2, batteryMillivolts());
}
