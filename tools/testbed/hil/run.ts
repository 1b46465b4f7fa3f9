import { OperationError } from "../../../gateway/network/errors.js";
import { SettingsError } from "../../../shared/check-settings.js";
import { BoardClient } from "../../boards/board-client.js";
import { VIRTUAL_IMAGE } from "./virtual-board.js";
import type { Bench } from "./bench.js";
import { BoardWatch } from "./board-watch.js";
import { checkHealth, checkRadios, checkRestored } from "./checks/boards.js";
import { checkDutyCycle } from "./checks/duty-cycle.js";
import { checkForwarder, checkLinks } from "./checks/links.js";
import { checkOwnedSlots } from "./checks/owned-slots.js";
import { checkReboot } from "./checks/reboot.js";
import { checkSlidingRecovery, checkWindowRecovery } from "./checks/recovery.js";
import { checkRepair } from "./checks/repair.js";
import { awaitSynchronised, checkSlots, checkTurnaround } from "./checks/timing.js";
import type { CheckResult, Report } from "./report.js";
import { objectionTo, type TrialKind } from "./trial-settings.js";
import { Trial } from "./trial.js";

export interface RunOptions {
  readonly onResult?: (result: CheckResult) => void;
  /** Ends the run early. The boards are still put back. */
  readonly signal?: AbortSignal;
}

/** The checks that have a trial to themselves. */
const TRIAL_CHECKS = [
  ["single", checkWindowRecovery],
  ["cooperative", checkWindowRecovery],
  ["sliding", checkSlidingRecovery],
  ["repair", checkRepair],
  ["slots", checkOwnedSlots],
] as const;

/** The checks in their order, and what each needs. A check fails by throwing an OperationError. */
class Run {
  readonly results: CheckResult[] = [];
  readonly watch: BoardWatch;
  readonly #bench: Bench;
  readonly #options: RunOptions;
  readonly #clients: readonly BoardClient[];
  readonly #trials: Trial[] = [];
  /** The restarts and lateness of the trial under way. */
  #findings: string[] = [];

  constructor(bench: Bench, options: RunOptions) {
    this.#bench = bench;
    this.#options = options;
    this.watch = new BoardWatch(bench.pace);
    this.#clients = bench.links.map((link) => new BoardClient(link, bench.pace));
  }

  async checkAll(): Promise<void> {
    const { watch } = this;
    const firstKind = objectionTo(this.#bench.settings, "turnaround", this.#clients.length)
      ? "sliding"
      : "turnaround";
    let fromUs = 0;
    await this.#check("radio", undefined, () => checkRadios(this.#clients, this.#bench.settings, watch));
    await this.#check("forwarder", this.#after("radio"), async () =>
      checkForwarder(await this.#begin(firstKind), watch),
    );
    await this.#checkBoards("links", this.#after("forwarder"), () => checkLinks(this.#trial));
    await this.#checkBoards("sync", this.#unlessHeard(), async () =>
      checkSlots(this.#trial, (fromUs = await awaitSynchronised(this.#trial))),
    );
    await this.#checkBoards("turnaround", this.#unlessReady("turnaround"), () =>
      checkTurnaround(this.#trial, fromUs),
    );
    for (const [kind, check] of TRIAL_CHECKS)
      await this.#checkBoards(kind, this.#unlessReady(kind), async () => check(await this.#begin(kind)));
    await this.#checkBoards("reboot", this.#after("sync"), async () => {
      await this.#look();
      return checkReboot(this.#trial, watch);
    });
    await this.#check("duty-cycle", this.#unlessHeard(), () => checkDutyCycle(this.#trials));
  }

  /** These run however the others ended. */
  async finish(): Promise<void> {
    await this.#trials.at(-1)?.close();
    const { watch } = this;
    const checks = { health: () => checkHealth(watch), settings: () => checkRestored(watch.found) };
    for (const [name, check] of Object.entries(checks)) {
      if (watch.found.size > 0) await this.#attempt(name, check);
      else this.#record(name, "skipped", "no board answered", this.#bench.pace.nowUs());
    }
  }

  get #trial(): Trial {
    return this.#trials[this.#trials.length - 1];
  }

  async #begin(kind: TrialKind): Promise<Trial> {
    // New settings clear a board's counters.
    await this.watch.look();
    this.#findings = [];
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
    const objection = objectionTo(this.#bench.settings, kind, this.#clients.length);
    if (objection) return objection;
    const mustBeNew = kind === "slots" ? this.#clients : kind === "repair" ? this.#clients.slice(-1) : [];
    const old = mustBeNew.filter(
      (client) => this.watch.found.has(client) && !this.watch.found.get(client)?.health,
    );
    if (old.length === 0) return this.#after("sync");
    const lack = kind === "slots" ? "owned slots" : "repair";
    return `the release 1 firmware on ${old.map(({ name }) => name).join(", ")} has no ${lack}: run xorelay flash`;
  }

  async #look(): Promise<void> {
    const findings = await this.watch.look();
    if (findings.length > 0) this.#findings = findings;
  }

  /** If it fails while a board restarts or runs late, that is the cause, and its own advice would mislead. */
  #checkBoards(name: string, lack: string | undefined, check: () => Promise<string>): Promise<void> {
    return this.#check(name, lack, () =>
      check().catch(async (error: unknown) => {
        if (!(error instanceof OperationError) || this.#options.signal?.aborted) throw error;
        await this.#look();
        throw this.#findings.length > 0 ? new OperationError(this.#findings.join("\n")) : error;
      }),
    );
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
    await run.finish();
  }
  const isVirtual =
    bench.isVirtual || [...run.watch.found.values()].some(({ image }) => image.startsWith(VIRTUAL_IMAGE));
  return {
    boards: isVirtual ? "virtual" : run.watch.found.size > 0 ? "real" : "none",
    ports: bench.links.map(({ name }) => name),
    results: run.results,
  };
}
