import { spawn, type ChildProcessWithoutNullStreams } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { OperationError } from "../../../gateway/network/errors.js";
import type { Link } from "../../boards/link.js";

const PATIENCE_MS = 30_000;

/** Puts a virtual board behind a real pseudo-terminal, which `serialport` opens as it would a USB port. */
export class Pty {
  readonly path: string;
  readonly #socat: ChildProcessWithoutNullStreams;
  #bytesInTransit = 0;

  static async open(board: Link): Promise<Pty> {
    const socat = spawn("socat", ["-d", "-d", "STDIO", "PTY,raw,echo=0"]);
    await once(socat, "spawn").catch(() => {
      throw new OperationError("pseudo-terminals need socat: install it, or leave out --pty");
    });
    let path: string | undefined;
    for await (const line of createInterface(socat.stderr)) {
      path ??= /PTY is (\S+)/.exec(line)?.[1];
      // Bytes that came before the terminal is raw would be echoed.
      if (path && line.includes("starting data transfer")) return new Pty(path, socat, board);
    }
    throw new OperationError("socat could not make a pseudo-terminal: check that /dev/pts is mounted");
  }

  private constructor(path: string, socat: ChildProcessWithoutNullStreams, board: Link) {
    this.path = path;
    this.#socat = socat;
    socat.stderr.resume();
    // A dead socat shows at the other end, as a port that went away.
    socat.stdin.on("error", () => undefined);
    socat.stdout.on("data", (bytes: Buffer) => {
      this.#bytesInTransit -= bytes.length;
      board.write(bytes);
    });
    board.onData = (bytes) => {
      this.#bytesInTransit += bytes.length;
      socat.stdin.write(bytes);
    };
  }

  /** Wraps the host's link to this terminal, so that `settle` knows what is under way. */
  metered(port: Link): Link {
    const link: Link = {
      name: port.name,
      get failure() {
        return port.failure;
      },
      onData: undefined,
      write: (bytes) => {
        this.#bytesInTransit += bytes.length;
        port.write(bytes);
      },
      reset: () => port.reset(),
      close: () => port.close(),
    };
    port.onData = (bytes) => {
      this.#bytesInTransit -= bytes.length;
      link.onData?.(bytes);
    };
    return link;
  }

  /** Virtual time has to stand still while bytes are in the kernel, or a busy host would look like a silent board. */
  async settle(): Promise<void> {
    for (let waitedMs = 0; this.#bytesInTransit > 0; waitedMs++) {
      if (waitedMs === PATIENCE_MS) throw new OperationError(`socat no longer carries bytes to ${this.path}`);
      await sleep(1);
    }
  }

  close(): void {
    this.#socat.kill();
  }
}
