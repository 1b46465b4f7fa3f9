import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { SerialPort } from "serialport";
import { CONSOLE_BAUD } from "../../firmware/console/protocol.js";
import { messageOf, OperationError } from "../../gateway/network/errors.js";
import { BoardClient } from "./board-client.js";
import { REAL_TIME, type Link } from "./link.js";

const RESET_PULSE_MS = 100;

/** `serialport` gives no error codes, only the system's words. */
const CAUSES: readonly [RegExp, string][] = [
  [
    /no such (file|device)|file not found|not a directory/i,
    "there is no such port. Plug the board in with a data cable and look for /dev/ttyUSB* or /dev/ttyACM*",
  ],
  [
    /cannot lock|busy|access denied/i,
    "another program has it open. Close any serial monitor, xsbug or other xorelay command",
  ],
  [
    /permission denied|not permitted/i,
    "this user may not open it. Join its group (sudo usermod -aG dialout $USER) and log in again",
  ],
];

export function portError(path: string, error: unknown): OperationError {
  const text = messageOf(error);
  return new OperationError(`cannot open ${path}: ${CAUSES.find(([sign]) => sign.test(text))?.[1] ?? text}`);
}

class SerialLink implements Link {
  readonly name: string;
  failure: string | undefined;
  onData: Link["onData"];
  readonly #port: SerialPort;

  constructor(port: SerialPort) {
    this.name = port.path;
    this.#port = port;
    const fail = (): string => (this.failure ??= "the port went away. Check the USB cable and the supply");
    port.on("data", (bytes: Buffer) => this.onData?.(bytes));
    port.on("error", fail).on("close", fail);
  }

  write(bytes: Uint8Array): void {
    this.#port.write(bytes);
  }

  /**
   * On ESP32 boards RTS alone holds the chip in reset, and DTR alone selects its bootloader. A
   * pseudo-terminal has neither line, so a refusal is no error.
   */
  holdInReset(isHeld: boolean): Promise<void> {
    return new Promise((done) => this.#port.set({ dtr: false, rts: isHeld }, () => done()));
  }

  async reset(): Promise<void> {
    await this.holdInReset(true);
    await sleep(RESET_PULSE_MS);
    await this.holdInReset(false);
  }

  close(): Promise<void> {
    return new Promise((done) => this.#port.close(() => done()));
  }
}

export async function openSerialLink(path: string): Promise<Link> {
  try {
    // `serialport` would open any file, and requests would then overwrite it.
    if (process.platform !== "win32" && !statSync(path).isCharacterDevice())
      throw new Error("it is not a serial port");
    const port = new SerialPort({ path, baudRate: CONSOLE_BAUD, autoOpen: false });
    await new Promise<void>((done, fail) => port.open((error) => (error ? fail(error) : done())));
    const link = new SerialLink(port);
    await link.holdInReset(false);
    return link;
  } catch (error) {
    throw portError(path, error);
  }
}

export async function withBoard<T>(path: string, use: (client: BoardClient) => Promise<T>): Promise<T> {
  const link = await openSerialLink(path);
  try {
    return await use(new BoardClient(link, REAL_TIME));
  } finally {
    await link.close();
  }
}
