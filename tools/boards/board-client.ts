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
  MAX_SETTINGS_CHARS,
  REPLY,
  REQUEST,
  type BoardStatus,
  type FlashReport,
  type Hello,
} from "../../firmware/console/protocol.js";
import { InputError, OperationError } from "../../gateway/network/errors.js";
import type { NodeSettings } from "../../shared/settings.js";
import { waitFor, type Link, type Pace } from "./link.js";

/** With its tag, offset and checksum, a piece stays within a request's length. */
const PIECE_CHARS = 96;
const MAX_REPLY_CHARS = 2 * MAX_SETTINGS_CHARS;
const TAG_COUNT = 0x10000;
/** Covers a flash erase and the longest reply. Three tries also outlast a boot. */
const REPLY_WAIT = { timeoutUs: 800_000, stepUs: 5000 };
const TRIES = 3;
/** A frame on the air is finished before the node stops, and at SF12 that takes seconds. */
const START_WAIT = { timeoutUs: 15_000_000, stepUs: 100_000 };
const BOOT_WAIT = { timeoutUs: 10_000_000, stepUs: 1_000_000 };
/** Opening the port may have reset the board, and its radio takes a moment. */
const RADIO_START_US = 200_000;
/** What the ESP32's ROM prints when it starts with GPIO0 low. */
const BOOTLOADER_BANNER = /waiting for download|DOWNLOAD_BOOT/;
const QUOTED_CHARS = 60;

/** Everything that a board says about itself. */
export type BoardReport = Hello & BoardStatus & { readonly flash: FlashReport };

/** The host's end of a board's console. Ask one thing at a time. */
export class BoardClient {
  readonly #link: Link;
  readonly #pace: Pace;
  /** Starts anywhere, so that a board does not take a new session's request for a repeat. */
  #tag = randomInt(TAG_COUNT);
  #awaited: { readonly prefix: string; reply?: string } | undefined;
  #lastNoise: string | undefined;

  constructor(link: Link, pace: Pace) {
    const splitter = new LineSplitter(MAX_REPLY_CHARS);
    this.#link = link;
    this.#pace = pace;
    link.onData = (bytes) => splitter.push(bytes, (line) => this.#receive(line));
  }

  get name(): string {
    return this.#link.name;
  }

  /** A board that does not answer is reset once, which also leaves the bootloader. */
  async connect(): Promise<Hello> {
    let reply = await this.#exchange("hello");
    if (reply === undefined) {
      await this.#link.reset();
      reply = await this.#exchange("hello");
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
    return { ...hello, ...(await this.status()), flash: await this.flash() };
  }

  status(): Promise<BoardStatus> {
    return this.#ask("status");
  }

  flash(): Promise<FlashReport> {
    return this.#ask("flash");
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
    const reply = await this.#exchange(command);
    if (reply === undefined) throw this.#error("it stopped answering. Check the USB cable and the supply");
    return this.#parse(reply);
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
    if (text === undefined) this.#lastNoise = asciiText(asciiBytes(asciiText(line)));
    else if (awaited && text.startsWith(awaited.prefix)) awaited.reply = text.slice(awaited.prefix.length);
  }

  #parse<T>(reply: string): T {
    if (!reply.startsWith("ok ")) throw this.#error(`the board refused: ${reply.slice(3)}`);
    return JSON.parse(reply.slice(3)) as T;
  }

  #explainSilence(): string {
    const noise = this.#lastNoise;
    if (noise && BOOTLOADER_BANNER.test(noise))
      return "the ESP32 is in its bootloader. Let go of its BOOT or PRG button, free GPIO0 and press reset";
    const heard = noise ? `, and it last printed "${noise.slice(0, QUOTED_CHARS)}"` : "";
    return `no xorelay console answers at ${CONSOLE_BAUD} baud${heard}. Check the port, and run xorelay flash: a debug build has no console`;
  }

  #error(text: string): OperationError {
    return new OperationError(`${this.name}: ${text}`);
  }
}
