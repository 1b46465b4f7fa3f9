// The default entry point. The ESP32 stays awake, so its crystal keeps the slots.
import { Board } from "../../board.js";
import { CRYSTAL_CLOCK } from "../../ports.js";
import { esp32Ports } from "../esp32-ports.js";
import { TimerClock } from "../timer-clock.js";

export default function start(): void {
  new Board(esp32Ports(new TimerClock(CRYSTAL_CLOCK)));
}
