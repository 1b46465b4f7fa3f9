import { radioPins } from "firmware/moddable/radio-pins";
import type { Clock } from "firmware/ports";
import { SdkRadio } from "firmware/radio/sdk-radio";
import Driver from "sx127x";

export default function openRadio(clock: Clock, isWarm?: boolean): SdkRadio {
  return new SdkRadio(Driver, { ...radioPins("sx1276"), clock, isWarm });
}
