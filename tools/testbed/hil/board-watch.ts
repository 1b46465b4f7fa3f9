import type { BoardStatus, HealthReport } from "../../../firmware/console/protocol.js";
import { OperationError } from "../../../gateway/network/errors.js";
import type { BoardClient, BoardReport } from "../../boards/board-client.js";
import { explainFault, SUPPLY_ADVICE } from "../../boards/health.js";
import type { Pace } from "../../boards/link.js";

/** An uptime that has grown by less than this share of the host's time has started again. */
const SLOWEST_CLOCK = 0.99;
/** A flash write or an answer to the console may hold up the odd frame on a sound board. */
const LATE_ALLOWED = Object.freeze({ count: 2, share: 0.1 });

interface Sighting {
  readonly atUs: number;
  readonly uptimeMs: number;
  readonly health: HealthReport | undefined;
  /** The runner has rebooted it since. */
  isExcused?: boolean;
}

/** Whether a board was found in deep sleep, or on settings under which it will go there. */
export function sleeps({ wasReset, node }: BoardReport): boolean {
  return wasReset === true || node?.sleep !== undefined;
}

/** Looks for restarts and lateness, which spoil any check and would otherwise be blamed on an antenna. */
export class BoardWatch {
  /** How each board was before the run. */
  readonly found = new Map<BoardClient, BoardReport>();
  /** The latest of each kind for each board, over the whole run. */
  readonly problems = new Map<string, string>();
  readonly #pace: Pace;
  readonly #sightings = new Map<BoardClient, Sighting>();
  #worstLateMs = 0;

  constructor(pace: Pace) {
    this.#pace = pace;
  }

  /** What the boards have said of their timers and memory. Empty if their firmware is too old to say. */
  get vitals(): string {
    const freeKb = [...this.#sightings.values()].flatMap(({ health }) => health?.lowestFreeKb ?? []);
    return freeKb.length === 0
      ? ""
      : `timers at worst ${this.#worstLateMs} ms behind, lowest free memory ${Math.min(...freeKb)} KB`;
  }

  add(client: BoardClient, report: BoardReport): void {
    const { uptimeMs, health } = report;
    this.found.set(client, report);
    this.#sightings.set(client, { atUs: this.#pace.nowUs(), uptimeMs, health });
  }

  /** Call it for a reboot that was asked for. A crash is still reported. */
  excuse(client: BoardClient): void {
    (this.#sightings.get(client) as Sighting).isExcused = true;
  }

  /** Until its trial begins, a battery build stays awake only while its console is in use. */
  async keepAwake(): Promise<void> {
    for (const [client, report] of this.found) if (sleeps(report)) await client.connect();
  }

  /** Asks every board. Returns what has gone wrong since the last look, and any lateness in this trial. */
  async look(): Promise<string[]> {
    const texts: string[] = [];
    for (const client of this.found.keys()) {
      const findings = await this.#examine(client).catch((error: unknown) => {
        if (error instanceof OperationError) return { silence: error.message };
        throw error;
      });
      for (const [kind, text] of Object.entries(findings)) {
        if (!text) continue;
        this.problems.set(`${client.name} ${kind}`, text);
        texts.push(text);
      }
    }
    return texts;
  }

  async #examine(client: BoardClient): Promise<{ restart?: string; lateness?: string }> {
    const last = this.#sightings.get(client) as Sighting;
    const elapsedMs = (this.#pace.nowUs() - last.atUs) / 1000;
    // Connecting resets a silent board, which is right only for one that has gone back to sleep.
    if (!sleeps(this.found.get(client) as BoardReport)) await client.status();
    const { uptimeMs } = await client.connect();
    const [status, health] = [await client.status(), await client.health()];
    this.#sightings.set(client, { atUs: this.#pace.nowUs(), uptimeMs, health });
    this.#worstLateMs = Math.max(this.#worstLateMs, health?.worstLateMs ?? 0);
    const hasRestarted = !last.isExcused && uptimeMs < last.uptimeMs + SLOWEST_CLOCK * elapsedMs;
    const cause = restartCause(last.health, health, hasRestarted);
    return {
      restart: cause && `${client.name} restarted during the run, from ${cause}`,
      lateness: explainLateness(client.name, status, health),
    };
  }
}

function restartCause(
  before: HealthReport | undefined,
  now: HealthReport | undefined,
  hasRestarted: boolean,
): string | undefined {
  if (now?.fault && now.fault.restart !== before?.fault?.restart) return explainFault(now.fault);
  if (!hasRestarted) return undefined;
  if (!now) return "a cause that its release 1 firmware does not keep. Run xorelay flash, and try again";
  // A long series of restarts is not all counted, if each of them takes the power away.
  if (now.fault?.restart === now.restarts) return explainFault(now.fault);
  return `a loss of power or its reset button. ${SUPPLY_ADVICE}`;
}

function explainLateness(
  name: string,
  { state, node }: BoardStatus,
  health: HealthReport | undefined,
): string | undefined {
  if (state !== "trial" || !node) return undefined;
  const { tooLate, sent } = node.counts;
  if (tooLate <= Math.max(LATE_ALLOWED.count, LATE_ALLOWED.share * sent)) return undefined;
  const timers = health ? `, and its timers ran up to ${health.worstLateMs} ms late` : "";
  return (
    `transmissions were late on ${name}: ${tooLate} missed their slots while ${sent} went out${timers}. ` +
    "Its processor is too slow for the slot: raise turnaround_ms and guard_ms"
  );
}
