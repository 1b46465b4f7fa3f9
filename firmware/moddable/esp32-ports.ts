import { BlockCipher } from "crypt";
import Digital from "embedded:io/digital";
import Serial from "embedded:io/serial";
import keyValue from "embedded:storage/key-value";
import openRadio from "radio";
import reading from "reading";
import { copyOf } from "../../shared/bytes.js";
import type { Aes } from "../../shared/security/ccm.js";
import type { BoardPorts } from "../board.js";
import type { OpenSerial } from "../console/console.js";
import { CONSOLE_BAUD } from "../console/protocol.js";
import type { Clock, Storage } from "../ports.js";
import type { Sleeper } from "../sleep/sleeper.js";
import { BOARD } from "./hardware.js";
import { Esp32Processor, reboot } from "./last-reset.js";
import { powerRadio } from "./power-chip.js";

export type BoardRadio = ReturnType<BoardPorts["openRadio"]>;

/** NVS through the key-value module, which unlike `Preference` does not erase a value before it writes. */
class NvsStorage implements Storage {
  readonly #store = keyValue.open({ path: "xorelay", format: "buffer" });

  read(key: string): Uint8Array | undefined {
    const buffer = this.#store.read(key);
    return buffer && new Uint8Array(buffer);
  }

  write(key: string, value: Uint8Array): void {
    this.#store.write(key, value);
  }
}

/** The SDK's cipher takes whole buffers, and would read a view's neighbours. */
function bufferOf(bytes: Uint8Array): ArrayBufferLike {
  return (bytes.length === bytes.buffer.byteLength ? bytes : copyOf(bytes)).buffer;
}

const aes: Aes = (key) => {
  const cipher = new BlockCipher("AES", bufferOf(key));
  return (block) => new Uint8Array(cipher.encrypt(bufferOf(block)));
};

/** UART0, which the board's USB socket reaches. Debug builds keep it for themselves. */
const openSerial: OpenSerial = ({ onReadable, onWritable }) => {
  const pins = { port: 0, ...BOARD.console };
  // The SDK's typings do not know that the format decides what `read` returns.
  return new Serial({
    ...pins,
    baud: CONSOLE_BAUD,
    format: "buffer",
    onReadable,
    onWritable,
  }) as ReturnType<OpenSerial>;
};

/** Everything that a `Board` needs, on the ESP32. Nothing here may run during preload. */
export function esp32Ports(clock: Clock, sleeper?: Sleeper): BoardPorts {
  const processor = new Esp32Processor();
  const { name, enable, hasPowerChip } = BOARD;
  if (enable) new Digital({ pin: enable.pin, mode: Digital.Output }).write(enable.level);
  return {
    image: name,
    clock,
    processor,
    storage: new NvsStorage(),
    random: Math.random,
    aes,
    reading,
    openSerial,
    reboot,
    sleeper,
    openRadio(radioClock = clock) {
      if (hasPowerChip) powerRadio();
      return openRadio(radioClock, sleeper?.isRadioWarm);
    },
  };
}
