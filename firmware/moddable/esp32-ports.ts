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
import { loadSettings } from "../console/settings-store.js";
import type { Clock, Random, Storage } from "../ports.js";
import { BOARD } from "./hardware.js";
import { powerRadio } from "./power-chip.js";

export type BoardRadio = ReturnType<BoardPorts["openRadio"]>;

const GOLDEN_RATIO = 0.618033988749895;

/** NVS through the key-value module, which unlike `Preference` does not erase a value before it writes. */
function openStorage(): Storage {
  const store = keyValue.open({ path: "xorelay", format: "buffer" });
  return {
    read(key) {
      const buffer = store.read(key);
      return buffer && new Uint8Array(buffer);
    },
    write: (key, value) => store.write(key, value),
  };
}

/**
 * With Wi-Fi off the ESP32's generator is only pseudo-random. Each node turns its draws by a step of its
 * own, so they stay uniform, and differ between boards even if the generators should start alike.
 */
function createRandom(storage: Storage): Random {
  const { settings } = loadSettings(storage);
  const step = settings ? (2 * settings.id + (settings.role === "relay" ? 1 : 2)) * GOLDEN_RATIO : 0;
  let turn = 0;
  return () => {
    turn = (turn + step) % 1;
    return (Math.random() + turn) % 1;
  };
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
  const serial = new Serial({ ...pins, baud: CONSOLE_BAUD, format: "buffer", onReadable, onWritable });
  return { read: () => serial.read() as ArrayBuffer | undefined, write: (bytes) => serial.write(bytes) };
};

/** A release build restarts the chip on an uncaught exception. `System.restart` would link in the network. */
function reboot(): never {
  throw new Error("reboot");
}

/** Everything that a `Board` needs, on the ESP32. Nothing here may run during preload. */
export function esp32Ports(clock: Clock): BoardPorts {
  const { name, enable, hasPowerChip } = BOARD;
  if (enable) new Digital({ pin: enable.pin, mode: Digital.Output }).write(enable.level);
  const storage = openStorage();
  return {
    image: name,
    clock,
    storage,
    random: createRandom(storage),
    aes,
    reading,
    openSerial,
    reboot,
    openRadio() {
      if (hasPowerChip) powerRadio();
      return openRadio(clock);
    },
  };
}
