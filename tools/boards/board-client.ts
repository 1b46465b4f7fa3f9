import { randomInt } from "node:crypto";
import {
  asciiBytes,
  asciiText,
  checksumOf,
  CONSOLE_BAUD,
  CONSOLE_VERSION,
  decodeLine,
  encodeLine,
  LineSplitter,
  MAX_SAMPLE_S,
  MAX_SETTINGS_CHARS,
  REPLY,
  REQUEST,
  type BoardStatus,
  type FlashReport,
  type HealthReport,
  type Hello,
  type Sample,
} from "../../firmware/console/protocol.js";
import { InputError, OperationError } from "../../gateway/network/errors.js";
import type { NodeSettings } from "../../shared/settings.js";
import { BootWatch } from "./boot-watch.js";
import { waitFor, type Link, type Pace } from "./link.js";

/** With its tag, offset and checksum, a piece stays within a request's length. */
const PIECE_CHARS = 96;
const MAX_REPLY_CHARS = 2 * MAX_SETTINGS_CHARS;
const TAG_COUNT = 0x10000;
/** Covers a flash erase and the longest reply. Three tries also outlast a boot. */
const REPLY_WAIT = { timeoutUs: 800_000, stepUs: 5000 };
const TRIES = 3;
/** A cold boot may wait a second more, for a 32 kHz crystal. */
const TRIES_AFTER_RESET = 5;
/** A frame on the air is finished before the node stops, and at SF12 that takes seconds. */
const START_WAIT = { timeoutUs: 15_000_000, stepUs: 100_000 };
const BOOT_WAIT = { timeoutUs: 10_000_000, stepUs: 1_000_000 };
/** Opening the port may have reset the board, and its radio takes a moment. */
const RADIO_START_US = 200_000;
/** The reading may first have to wait for one of the node's own. */
const SAMPLE_WAIT = { timeoutUs: 2 * MAX_SAMPLE_S * 1e6, stepUs: 200_000 };
const UNKNOWN_COMMAND = "no unknown command";

/** Everything that a board says about itself. */
export interface BoardReport extends Hello, BoardStatus {
  readonly flash: FlashReport;
  /** Absent if the firmware is too old to keep it. */
  readonly health?: HealthReport;
  /** The board did not answer until it was reset, as one does that sleeps. */
  readonly wasReset?: boolean;
  /** What the boot ROM's output shows of a board that restarted during the session. */
  readonly seenLoop?: string;
}

/** The host's end of a board's console. Ask one thing at a time. */
export class BoardClient {
  readonly #link: Link;
  readonly #pace: Pace;
  /** Starts anywhere, so that a board does not take a new session's request for a repeat. */
  #tag = randomInt(TAG_COUNT);
  #awaited: { readonly prefix: string; reply?: string } | undefined;
  readonly #bootWatch = new BootWatch();
  #wasReset: true | undefined;

  constructor(link: Link, pace: Pace) {
    const splitter = new LineSplitter(MAX_REPLY_CHARS);
    this.#link = link;
    this.#pace = pace;
    link.onData = (bytes) => splitter.push(bytes, (line) => this.#receive(line));
  }

  get name(): string {
    return this.#link.name;
  }

  /** A board that does not answer is reset once, which also ends deep sleep and leaves the bootloader. */
  async connect(): Promise<Hello> {
    let reply = await this.#exchange("hello");
    if (reply === undefined) {
      this.#wasReset = true;
      this.#bootWatch.expectReset();
      await this.#link.reset();
      reply = await this.#exchange("hello", TRIES_AFTER_RESET);
    }
    if (reply === undefined) throw this.#error(this.#explainSilence());
    const hello = this.#parse<Hello>(reply);
    if (hello.console !== CONSOLE_VERSION) {
      throw this.#error(
        `its console is version ${hello.console} and this xorelay speaks version ${CONSOLE_VERSION}. Update the older of the two`,
      );
    }
    return hello;
  }

  /** Connects, and asks everything. */
  async report(): Promise<BoardReport> {
    const hello = await this.connect();
    if (hello.uptimeMs * 1000 < RADIO_START_US) await this.#pace.pause(RADIO_START_US);
    const [status, flash, health] = [await this.status(), await this.flash(), await this.health()];
    // A board that knows why it restarted needs no guess.
    const seenLoop = !health || health.resetCause === "power" ? this.#bootWatch.explainLoop() : undefined;
    return { ...hello, ...status, flash, health, wasReset: this.#wasReset, seenLoop };
  }

  status(): Promise<BoardStatus> {
    return this.#ask("status");
  }

  flash(): Promise<FlashReport> {
    return this.#ask("flash");
  }

  /** Undefined if the firmware is too old to keep it. */
  async health(): Promise<HealthReport | undefined> {
    const reply = await this.#demand("health");
    return reply === UNKNOWN_COMMAND ? undefined : this.#parse(reply);
  }

  /** Takes one reading, which is not sent. */
  async read(byteCount: number): Promise<Sample> {
    const reply = await this.#demand(`read ${byteCount}`);
    if (reply === UNKNOWN_COMMAND)
      throw this.#error("its firmware is too old to show a reading. Run xorelay flash");
    this.#parse(reply);
    let sample: Sample = {};
    const isDone = await waitFor(this.#pace, SAMPLE_WAIT, async () => {
      sample = await this.#ask("sample");
      return (sample.payload ?? sample.error) !== undefined;
    });
    return isDone ? sample : { error: "it never finished" };
  }

  /** Stores the settings and runs them. */
  async save(settings: NodeSettings): Promise<BoardStatus> {
    return this.#switch(`save ${await this.#upload(settings)}`);
  }

  /** Runs the settings from RAM, until `resume`, a reboot or the end of the time. */
  async try(settings: NodeSettings, durationS: number): Promise<BoardStatus> {
    return this.#switch(`try ${await this.#upload(settings)} ${Math.ceil(durationS)}`);
  }

  resume(): Promise<BoardStatus> {
    return this.#switch("resume");
  }

  /** Returns once the board is back. */
  async reboot(): Promise<void> {
    const askedUs = this.#pace.nowUs();
    this.#bootWatch.expectReset();
    await this.#ask("reboot");
    const isBack = await waitFor(this.#pace, BOOT_WAIT, async () => {
      const reply = await this.#exchange("hello", 1);
      return reply !== undefined && this.#parse<Hello>(reply).uptimeMs * 1000 < this.#pace.nowUs() - askedUs;
    });
    if (!isBack) throw this.#error("it did not come back from a reboot. Watch it boot in a serial monitor");
  }

  async #upload(settings: NodeSettings): Promise<string> {
    const json = JSON.stringify(settings);
    if (json.length > MAX_SETTINGS_CHARS) {
      throw new InputError(
        `${settings.role} ${settings.id} needs ${json.length} characters of settings and a board holds ${MAX_SETTINGS_CHARS}: let it serve fewer, longer ranges of ids`,
      );
    }
    for (let offset = 0; offset < json.length; offset += PIECE_CHARS)
      await this.#ask(`put ${offset} ${json.slice(offset, offset + PIECE_CHARS)}`);
    return checksumOf(asciiBytes(json));
  }

  async #switch(command: string): Promise<BoardStatus> {
    await this.#ask(command);
    const hasStarted = await waitFor(
      this.#pace,
      START_WAIT,
      async () => (await this.status()).state !== "starting",
    );
    if (!hasStarted) throw this.#error("its radio never finished a frame. Switch the board off and on");
    return this.status();
  }

  async #ask<T>(command: string): Promise<T> {
    return this.#parse(await this.#demand(command));
  }

  async #demand(command: string): Promise<string> {
    const reply = await this.#exchange(command);
    if (reply !== undefined) return reply;
    throw this.#error(
      this.#bootWatch.explainLoop() ?? "it stopped answering. Check the USB cable and the supply",
    );
  }

  async #exchange(command: string, tries = TRIES): Promise<string | undefined> {
    this.#tag = (this.#tag + 1) % TAG_COUNT;
    const tag = this.#tag.toString(16).padStart(4, "0");
    const awaited = (this.#awaited = { prefix: `${REPLY}${tag} `, reply: undefined as string | undefined });
    for (let i = 0; i < tries && awaited.reply === undefined; i++) {
      if (!this.#link.failure) this.#link.write(encodeLine(`${REQUEST}${tag} ${command}`));
      await waitFor(this.#pace, REPLY_WAIT, () => (awaited.reply ?? this.#link.failure) !== undefined);
      if (this.#link.failure) throw this.#error(this.#link.failure);
    }
    return awaited.reply;
  }

  #receive(line: Uint8Array): void {
    const text = decodeLine(line);
    const awaited = this.#awaited;
    if (text === undefined) this.#bootWatch.hear(asciiText(asciiBytes(asciiText(line))));
    else if (awaited && text.startsWith(awaited.prefix)) awaited.reply = text.slice(awaited.prefix.length);
  }

  #parse<T>(reply: string): T {
    if (!reply.startsWith("ok ")) throw this.#error(`the board refused: ${reply.slice(3)}`);
    return JSON.parse(reply.slice(3)) as T;
  }

  #explainSilence(): string {
    const { resetProblem } = this.#link;
    const refusal = `. The port also refused to reset it through RTS (${resetProblem}), so press its reset button and try again`;
    return this.#bootWatch.explainSilence(CONSOLE_BAUD) + (resetProblem ? refusal : "");
  }

  #error(text: string): OperationError {
    return new OperationError(`${this.name}: ${text}`);
  }
}
