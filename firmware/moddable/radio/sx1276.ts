import { radioPins } from "firmware/moddable/radio-pins";
import type { Clock } from "firmware/ports";
import { Sx1276Radio } from "firmware/radio/sx1276";

export default function openRadio(clock: Clock, isWarm?: boolean): Sx1276Radio {
  return new Sx1276Radio({ ...radioPins("sx1276"), clock, isWarm });
}
