// The entry point of the battery build, in which a sensor is in deep sleep between its jobs.
import SMBus from "embedded:io/smbus";
import { Board } from "../../board.js";
import { CRYSTAL_CLOCK } from "../../ports.js";
import { Sleeper } from "../../sleep/sleeper.js";
import { esp32Ports } from "../esp32-ports.js";
import { BOARD } from "../hardware.js";
import { TimerClock } from "../timer-clock.js";
import { deepSleep, holdPin, readMemory, startCrystal, ticks, tickUs, writeMemory } from "./rtc.js";

const DISPLAY_ADDRESS = 0x3c;
const DISPLAY_COMMAND = 0x00;
/** Display off, and then its charge pump. */
const DARKEN = Object.freeze([0xae, 0x8d, 0x10]);

/** A radio whose select line floats wakes up. The pins that are not held are isolated. */
function holdPins(isHeld: boolean): void {
  const { radio, vext, enable } = BOARD;
  holdPin(radio.select, 1, isHeld);
  holdPin(radio.reset, 1, isHeld);
  if (vext) holdPin(vext.pin, 1 - vext.level, isHeld);
  if (enable) holdPin(enable.pin, 1 - enable.level, isHeld);
}

/** A display that is not on Vext stays as earlier firmware left it, for as long as the battery is in. */
function darkenDisplay(): void {
  const { display, vext } = BOARD;
  if (!display || vext) return;
  const bus = new SMBus({ data: display.data, clock: display.clock, hz: 400_000, address: DISPLAY_ADDRESS });
  try {
    for (const command of DARKEN) bus.writeUint8(DISPLAY_COMMAND, command);
  } catch {
    // Boards are also sold without one.
  } finally {
    bus.close();
  }
}

export default function start(): void {
  holdPins(false);
  const clock = new TimerClock(CRYSTAL_CLOCK);
  const sleeper = new Sleeper(clock, {
    oscillator: startCrystal() ? "crystal" : "rc",
    tickUs: tickUs(),
    ticks,
    readMemory,
    writeMemory,
    sleepUntil(wakeTicks) {
      board.recordHealth();
      holdPins(true);
      deepSleep(Math.max(1, wakeTicks - ticks()));
    },
  });
  if (!sleeper.isWake) darkenDisplay();
  const board = new Board(esp32Ports(clock, sleeper));
}
