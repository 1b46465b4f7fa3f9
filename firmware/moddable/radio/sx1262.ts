import { radioPins } from "firmware/moddable/radio-pins";
import type { Clock } from "firmware/ports";
import { Sx1262Radio } from "firmware/radio/sx1262";

export default function openRadio(clock: Clock, isWarm?: boolean): Sx1262Radio {
  return new Sx1262Radio({ ...radioPins("sx1262"), clock, isWarm });
}
