import { once } from "node:events";
import { createRequire } from "node:module";
import { Worker, type MessagePort } from "node:worker_threads";
import type Sqlite from "better-sqlite3";
import { databaseIn, WRITER_PRAGMAS } from "./database.js";
import { storeError } from "./errors.js";
import { STAMP } from "./stale-log.js";

/** Bytes travel as hexadecimal text, which crosses between threads much faster than arrays do. */
export type Value = string | number | null | undefined;

/** A statement, run once for each list of parameters. With no lists it is a script. */
export type Step = readonly [sql: string, runs?: readonly (readonly Value[])[]];

interface Request {
  readonly begin: string;
  readonly steps: readonly Step[];
}

/** The rows of each step, or what went wrong. */
type Reply = unknown[][] | { readonly message: string; readonly code: unknown };

/** The thread's whole program. It is sent as text, so it must use nothing from outside itself. */
function serve(Database: typeof Sqlite, port: MessagePort, path: string, pragmas: string[]): void {
  let db: Sqlite.Database | undefined;
  let isSetUp = false;
  const statements = new Map<string, Sqlite.Statement>();
  port.on("message", (request: Request | null) => {
    if (!request) {
      db?.close();
      return port.close();
    }
    try {
      // Waiting long for a lock would keep the reads waiting too.
      db ??= new Database(path, { fileMustExist: true, timeout: 20 });
      if (!isSetUp) for (const pragma of pragmas) db.pragma(pragma);
      isSetUp = true;
      db.exec(request.begin);
      const results: unknown[][] = [];
      for (const [sql, runs] of request.steps) {
        let rows: unknown[] = [];
        if (!runs) db.exec(sql);
        for (const values of runs ?? []) {
          const statement = statements.get(sql) ?? db.prepare(sql);
          statements.set(sql, statement);
          if (statement.reader) rows = statement.raw().all(values);
          else statement.run(values);
        }
        results.push(rows);
      }
      db.exec("COMMIT");
      port.postMessage(results);
    } catch (error) {
      if (db?.inTransaction) db.exec("ROLLBACK");
      port.postMessage({ message: (error as Error).message, code: (error as { code?: string }).code });
    }
  });
}

/** Runs transactions in order on a thread of its own, so that the gateway never waits for the disk. */
export class SqlThread {
  readonly #folder: string;
  readonly #worker: Worker;
  readonly #asked: ((reply: Reply) => void)[] = [];
  #end: { readonly message: string; readonly code: string } | undefined;

  constructor(folder: string) {
    this.#folder = folder;
    const program = `
      const { parentPort, workerData: [library, path, pragmas] } = require("node:worker_threads");
      (${serve.toString()})(require(library), parentPort, path, pragmas);`;
    this.#worker = new Worker(program, {
      eval: true,
      execArgv: [],
      workerData: [
        createRequire(import.meta.url).resolve("better-sqlite3"),
        databaseIn(folder),
        WRITER_PRAGMAS,
      ],
      resourceLimits: { maxYoungGenerationSizeMb: 2 },
    });
    this.#worker.on("message", (reply: Reply) => {
      this.#asked.shift()?.(reply);
      if (this.#asked.length === 0 && !this.#end) this.#worker.unref();
    });
    this.#worker.on("error", ({ message }) => {
      const end = (this.#end = { message, code: "ENDED" });
      for (const answer of this.#asked.splice(0)) answer(end);
    });
    this.#worker.unref();
  }

  get hasEnded(): boolean {
    return this.#end !== undefined;
  }

  /** The rows of each step, all as of one moment. */
  read<Results extends unknown[][]>(...steps: Step[]): Promise<Results> {
    return this.#ask({ begin: "BEGIN", steps }) as Promise<Results>;
  }

  /** Resolves when all of it is on the disk. If it rejects, none of it is. */
  write(...steps: Step[]): Promise<unknown[][]> {
    return this.#ask({ begin: "BEGIN IMMEDIATE", steps: [...steps, [STAMP, [[]]]] });
  }

  async close(): Promise<void> {
    if (this.#end) return;
    this.#end = { message: "it is closed", code: "ENDED" };
    this.#worker.ref();
    this.#worker.postMessage(null);
    await once(this.#worker, "exit");
  }

  async #ask(request: Request): Promise<unknown[][]> {
    const reply =
      this.#end ??
      (await new Promise<Reply>((answer) => {
        this.#asked.push(answer);
        this.#worker.ref();
        this.#worker.postMessage(request);
      }));
    if (Array.isArray(reply)) return reply;
    throw storeError(this.#folder, Object.assign(new Error(reply.message), { code: reply.code }));
  }
}
