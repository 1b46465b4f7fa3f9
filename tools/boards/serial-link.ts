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
  resetProblem: string | undefined;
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

  /** On ESP32 boards RTS alone holds the chip in reset, and DTR alone selects its bootloader. */
  async holdInReset(isHeld: boolean): Promise<boolean> {
    const error = await new Promise((done) => this.#port.set({ dtr: false, rts: isHeld }, done));
    this.resetProblem = error ? messageOf(error) : undefined;
    return !error;
  }

  /**
   * `serialport` sets no line on a bridge that cannot send a break, so both are still raised from opening.
   * Such bridges use Linux's cdc-acm, which lowers DTR alone while the speed is 0, and that is a reset too.
   */
  async reset(): Promise<void> {
    const setSpeed = (baudRate: number): Promise<unknown> =>
      new Promise((done) => this.#port.update({ baudRate }, done));
    const hasLines = await this.holdInReset(true);
    if (!hasLines) await setSpeed(0);
    await sleep(RESET_PULSE_MS);
    if (hasLines) await this.holdInReset(false);
    else if (await setSpeed(CONSOLE_BAUD))
      this.failure ??= "the port's speed cannot be set. Plug it in again";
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
