import type { VirtualEsp32 } from "../esp32.js";
import type { Part } from "../part.js";
import Pins from "./pins.js";

const ADDRESS = 0x3c;
const COMMAND_BYTE = 0x00;
const [DISPLAY_OFF, SET_CHARGE_PUMP, PUMP_OFF] = [0xae, 0x8d, 0x10];

/** An SSD1306 that earlier firmware has left lit. One on Vext goes dark with that. */
export default class Display implements Part {
  readonly #commands: number[] = [];
  readonly #isAlwaysPowered: boolean;

  constructor(esp32: VirtualEsp32) {
    const { display, vext } = esp32.options.board;
    this.#isAlwaysPowered = display !== undefined && !vext;
    esp32.part(Pins);
    const { SMBus } = esp32.kinds;
    esp32.kinds.SMBus = (options: never, post) => {
      const { address, data, clock } = options as Record<string, number>;
      if (address !== ADDRESS || data !== display?.data || clock !== display.clock)
        return SMBus(options, post);
      return {
        write: (control: number, byte: number) =>
          void (control === COMMAND_BYTE && this.#commands.push(byte)),
      };
    };
  }

  get drawsCurrent(): boolean {
    const commands = this.#commands;
    const isPumpOff = commands.some(
      (byte, index) => byte === SET_CHARGE_PUMP && commands[index + 1] === PUMP_OFF,
    );
    return this.#isAlwaysPowered && !(commands.includes(DISPLAY_OFF) && isPumpOff);
  }
}
