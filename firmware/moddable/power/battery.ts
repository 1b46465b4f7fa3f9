// The entry point of the battery build, in which the ESP32 sleeps whenever the radio does.
import { Board } from "../../board.js";
import { CRYSTAL_CLOCK, type ClockQuality } from "../../ports.js";
import { esp32Ports } from "../esp32-ports.js";
import { TimerClock } from "../timer-clock.js";
import { Sleeper } from "./sleeper.js";

/**
 * Asleep, an RC oscillator keeps time. Espressif states no bound for it, so these are cautious guesses.
 * They are far beyond what slots allow, which makes the sensor send unslotted and open no beacon windows.
 */
const RC_CLOCK: ClockQuality = Object.freeze({ ...CRYSTAL_CLOCK, tolerancePpm: 10_000, wanderPpm: 5000 });

export default function start(): void {
  const clock = new TimerClock(RC_CLOCK);
  const ports = esp32Ports(clock);
  const sleeper = new Sleeper(clock);
  new Board({
    ...ports,
    openRadio: () => sleeper.watchRadio(ports.openRadio()),
    openSerial: (callbacks) => sleeper.watchSerial(ports.openSerial(callbacks)),
  });
}
