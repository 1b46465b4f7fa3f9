import { execFileSync, spawn, type ChildProcess } from "node:child_process";
import { closeSync, mkdtempSync, openSync, readFileSync, readSync, rmSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Answer, BoardEvent, Call } from "./bridge.js";

/** What is live after a full collection. */
export interface Heap {
  readonly slots: number;
  readonly chunkBytes: number;
  /** Arrays and paused generators keep their slots inside chunks. */
  readonly slotsInChunks: number;
  /** The most stack slots ever in use, where the engine can tell. */
  readonly peakStackSlots?: number;
}

/** One boot of the firmware in some JavaScript engine. */
export interface Engine {
  /** If so, time is charged by the step, and otherwise at a flat rate. */
  readonly countsSteps?: boolean;
  /** Runs one event and its promise jobs. Returns the calls still to be made, and the steps since the last. */
  deliver(event: BoardEvent): [calls: Call[], steps?: number];
  /** XS only. */
  heap?(): Heap;
  close(): void;
}

/** `answer` serves the firmware's calls while an event runs. */
export type StartEngine = (answer: (calls: Call[], steps?: number) => Answer) => Engine;

/** A slot takes 32 bytes on a 64-bit host, and 16 on the ESP32. The rest of a chunk can only be smaller there. */
export function esp32Bytes({ slots, chunkBytes, slotsInChunks }: Heap): number {
  return 16 * (slots - slotsInChunks) + chunkBytes;
}

const MAX_REPLY_BYTES = 1 << 16;

/**
 * An XS process that speaks xsnap's protocol: netstrings on descriptors 3 and 4. It blocks on named
 * pipes, so that the engine can be called from inside an event of virtual time.
 */
export class XsProcess {
  /** Removed on close. */
  readonly folder = mkdtempSync(join(tmpdir(), "xorelay-xs-"));
  readonly #answer: (question: string) => string;
  readonly #child: ChildProcess;
  readonly #toChild: number;
  readonly #fromChild: number;
  readonly #buffer = Buffer.alloc(MAX_REPLY_BYTES);

  constructor(program: string, args: readonly string[], answer: (question: string) => string) {
    const [childIn, toChild] = this.#openPipe("in");
    const [fromChild, childOut] = this.#openPipe("out");
    const log = openSync(join(this.folder, "log"), "w");
    this.#child = spawn(program, args, { stdio: ["ignore", log, log, childIn, childOut] });
    [childIn, childOut, log].forEach((descriptor) => closeSync(descriptor));
    this.#answer = answer;
    this.#toChild = toChild;
    this.#fromChild = fromChild;
  }

  /** Returns the reply's two parts: figures as JSON, and the result. */
  command(text: string): [figures: string, result: string] {
    this.#send(text);
    for (;;) {
      const message = this.#receive();
      const body = message.slice(1);
      if (message[0] === ".") return body.split("\x01") as [string, string];
      if (message[0] !== "?") throw new Error(body);
      this.#send(`/${this.#answer(body)}`);
    }
  }

  close(): void {
    this.#child.kill();
    closeSync(this.#toChild);
    closeSync(this.#fromChild);
    rmSync(this.folder, { recursive: true });
  }

  #openPipe(name: string): [reader: number, writer: number] {
    const path = join(this.folder, name);
    execFileSync("mkfifo", [path]);
    // Neither end opens until the other exists, and this stands in for both.
    const both = openSync(path, "r+");
    const ends: [number, number] = [openSync(path, "r"), openSync(path, "w")];
    closeSync(both);
    return ends;
  }

  #send(text: string): void {
    writeSync(this.#toChild, `${Buffer.byteLength(text)}:${text},`);
  }

  /** The two sides take turns, so there is never more than one message in the pipe. */
  #receive(): string {
    const buffer = this.#buffer;
    for (let length = 0; ;) {
      const count = readSync(this.#fromChild, buffer, length, buffer.length - length, null);
      if (count === 0) throw new Error(`XS stopped: ${readFileSync(join(this.folder, "log"), "utf8")}`);
      length += count;
      const start = buffer.indexOf(":") + 1;
      if (length > start + Number(buffer.toString("latin1", 0, start - 1)))
        return buffer.toString("utf8", start, length - 1);
    }
  }
}
