import { decodeLine, encodeLine, LineSplitter, MAX_REQUEST_CHARS, NOTE, REPLY, REQUEST } from "./protocol.js";

/** The part of an ECMA-419 Serial, in its "buffer" format, that the console uses. */
export interface Serial {
  read(): ArrayBuffer | undefined;
  /** Throws if the bytes do not fit. */
  write(bytes: Uint8Array): void;
}

export interface SerialCallbacks {
  onReadable(): void;
  /** Comes once after opening, and again whenever what was written has nearly left. */
  onWritable(roomBytes: number): void;
}

export type OpenSerial = (callbacks: SerialCallbacks) => Serial;

/** Returns the reply, or throws the reason for refusing. */
export type CommandHandler = (command: string, argument: string) => object;

/** Enough for a reply between two notes. A host that floods the board gets no more. */
const MAX_WAITING_LINES = 3;

export function reasonOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Splits at the first space. */
export function firstWord(text: string): [word: string, rest: string] {
  const space = text.indexOf(" ");
  return space < 0 ? [text, ""] : [text.slice(0, space), text.slice(space + 1)];
}

/** The board's end of the serial line: one reply for each intact request, written as room allows. */
export class Console {
  readonly #serial: Serial;
  readonly #handle: CommandHandler;
  readonly #splitter = new LineSplitter(MAX_REQUEST_CHARS);
  readonly #waiting: Uint8Array[] = [];
  #roomBytes = 0;
  #last: { readonly request: string; readonly reply: Uint8Array } | undefined;

  constructor(openSerial: OpenSerial, handle: CommandHandler) {
    this.#handle = handle;
    this.#serial = openSerial({
      onReadable: () => this.#read(),
      onWritable: (roomBytes) => {
        this.#roomBytes = roomBytes;
        this.#flush();
      },
    });
  }

  /** Tells whoever is watching. It is dropped if the line is busy, so `status` must say it too. */
  note(text: string): void {
    if (this.#waiting.length < MAX_WAITING_LINES) this.#send(encodeLine(`${NOTE} ${text}`));
  }

  #read(): void {
    const buffer = this.#serial.read();
    if (buffer) this.#splitter.push(new Uint8Array(buffer), (line) => this.#answer(line));
  }

  #answer(line: Uint8Array): void {
    const request = decodeLine(line);
    if (request?.[0] !== REQUEST || this.#waiting.length >= MAX_WAITING_LINES) return;
    // A host that missed the reply asks again, and the command must not run twice.
    if (request === this.#last?.request) return this.#send(this.#last.reply);
    const [tag, rest] = firstWord(request.slice(1));
    const result = this.#run(rest);
    const reply = encodeLine(`${REPLY}${tag} ${result}`);
    // Only questions have long answers. They can be asked twice, and a relay needs the memory.
    this.#last = result.startsWith('ok {"') ? undefined : { request, reply };
    this.#send(reply);
  }

  #run(commandLine: string): string {
    try {
      return `ok ${JSON.stringify(this.#handle(...firstWord(commandLine)))}`;
    } catch (error) {
      return `no ${reasonOf(error)}`;
    }
  }

  #send(line: Uint8Array): void {
    this.#waiting.push(line);
    this.#flush();
  }

  #flush(): void {
    const waiting = this.#waiting;
    while (waiting.length > 0 && this.#roomBytes > 0) {
      const count = Math.min(this.#roomBytes, waiting[0].length);
      this.#serial.write(waiting[0].subarray(0, count));
      this.#roomBytes -= count;
      if (count === waiting[0].length) waiting.shift();
      else waiting[0] = waiting[0].subarray(count);
    }
  }
}
