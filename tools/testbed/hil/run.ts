import { OperationError } from "../../../gateway/network/errors.js";
import { SettingsError } from "../../../shared/check-settings.js";
import { BoardClient, type BoardReport } from "../../boards/board-client.js";
import { VIRTUAL_IMAGE } from "./virtual-board.js";
import type { Bench } from "./bench.js";
import { checkRadios, checkRestored } from "./checks/boards.js";
import { checkDutyCycle } from "./checks/duty-cycle.js";
import { checkForwarder, checkLinks } from "./checks/links.js";
import { checkReboot } from "./checks/reboot.js";
import { checkSlidingRecovery, checkWindowRecovery } from "./checks/recovery.js";
import { awaitSynchronised, checkSlots, checkTurnaround } from "./checks/timing.js";
import type { CheckResult, Report } from "./report.js";
import { relaysFor, type TrialKind } from "./trial-settings.js";
import { Trial } from "./trial.js";

export interface RunOptions {
  readonly onResult?: (result: CheckResult) => void;
  /** Ends the run early. The boards are still put back. */
  readonly signal?: AbortSignal;
}

/** The checks in their order, and what each needs. A check fails by throwing an OperationError. */
class Run {
  readonly results: CheckResult[] = [];
  readonly found = new Map<BoardClient, BoardReport>();
  readonly #bench: Bench;
  readonly #options: RunOptions;
  readonly #clients: readonly BoardClient[];
  readonly #trials: Trial[] = [];

  constructor(bench: Bench, options: RunOptions) {
    this.#bench = bench;
    this.#options = options;
    this.#clients = bench.links.map((link) => new BoardClient(link, bench.pace));
  }

  async checkAll(): Promise<void> {
    let fromUs = 0;
    await this.#check("radio", undefined, () => checkRadios(this.#clients, this.found));
    await this.#check("forwarder", this.#after("radio"), async () =>
      checkForwarder(await this.#begin("turnaround")),
    );
    await this.#check("links", this.#after("forwarder"), () => checkLinks(this.#trial));
    await this.#check("sync", this.#unlessHeard(), async () =>
      checkSlots(this.#trial, (fromUs = await awaitSynchronised(this.#trial))),
    );
    await this.#check("turnaround", this.#unlessReady("turnaround"), () =>
      checkTurnaround(this.#trial, fromUs),
    );
    for (const kind of ["single", "cooperative", "sliding"] as const) {
      const check = kind === "sliding" ? checkSlidingRecovery : checkWindowRecovery;
      await this.#check(kind, this.#unlessReady(kind), async () => check(await this.#begin(kind)));
    }
    await this.#check("reboot", this.#after("sync"), () => checkReboot(this.#trial));
    await this.#check("duty-cycle", this.#unlessHeard(), () => checkDutyCycle(this.#trials));
  }

  async restore(): Promise<void> {
    await this.#trials.at(-1)?.close();
    const startUs = this.#bench.pace.nowUs();
    if (this.found.size === 0) this.#record("settings", "skipped", "no board answered", startUs);
    else await this.#attempt("settings", () => checkRestored(this.found));
  }

  get #trial(): Trial {
    return this.#trials[this.#trials.length - 1];
  }

  async #begin(kind: TrialKind): Promise<Trial> {
    await this.#trials.at(-1)?.close();
    this.#trials.push(await Trial.create(this.#bench, this.#clients, kind, this.#options.signal));
    return this.#trial;
  }

  #after(name: string): string | undefined {
    const hasPassed = this.results.some((result) => result.name === name && result.outcome === "passed");
    return hasPassed ? undefined : `needs the ${name} check to pass`;
  }

  #unlessHeard(): string | undefined {
    const isHeard = this.#trials.some(({ directFrames }) => directFrames.length > 0);
    return isHeard ? undefined : "needs a sensor that the gateway hears";
  }

  #unlessReady(kind: TrialKind): string | undefined {
    const [needed, given] = [relaysFor(kind) + 1, this.#clients.length];
    return given < needed ? `needs ${needed} boards, and has ${given}` : this.#after("sync");
  }

  async #check(name: string, lack: string | undefined, check: () => string | Promise<string>): Promise<void> {
    const reason = this.#options.signal?.aborted ? "the run was interrupted" : lack;
    if (reason) this.#record(name, "skipped", reason, this.#bench.pace.nowUs());
    else await this.#attempt(name, check);
  }

  async #attempt(name: string, check: () => string | Promise<string>): Promise<void> {
    const startUs = this.#bench.pace.nowUs();
    try {
      this.#record(name, "passed", await check(), startUs);
    } catch (error) {
      if (error instanceof SettingsError)
        this.#record(name, "failed", `the network's settings do not allow it: ${error.message}`, startUs);
      else if (error instanceof OperationError) this.#record(name, "failed", error.message, startUs);
      else throw error;
    }
  }

  #record(name: string, outcome: CheckResult["outcome"], detail: string, startUs: number): void {
    const result = { name, outcome, detail, durationS: (this.#bench.pace.nowUs() - startUs) / 1e6 };
    this.results.push(result);
    this.#options.onResult?.(result);
  }
}

export async function runChecks(bench: Bench, options: RunOptions = {}): Promise<Report> {
  const run = new Run(bench, options);
  try {
    await run.checkAll();
  } finally {
    await run.restore();
  }
  const isVirtual = bench.isVirtual || [...run.found.values()].some(({ image }) => image === VIRTUAL_IMAGE);
  return {
    boards: isVirtual ? "virtual" : run.found.size > 0 ? "real" : "none",
    ports: bench.links.map(({ name }) => name),
    results: run.results,
  };
}
