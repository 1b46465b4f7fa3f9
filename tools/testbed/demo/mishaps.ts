import type { Network } from "../../../gateway/network/network.js";
import { count } from "../../format.js";
import { applyConditions, CUT_DB, type Link } from "../../simulator/conditions.js";
import type { Field } from "../../simulator/field.js";

const FIRST_US = 5e6;
/** The next one waits for the last one's messages, but not for ever: some protocols cannot bring them back. */
const LOOK_US = 30e6;
const MAX_WAIT_US = 240e6;
/** After both, the network is left in peace for this long. */
const REST_US = 600e6;
const MAX_BLOCKED_SENSORS = 10;

interface Mishap {
  readonly lengthS: number;
  readonly links: readonly Link[];
  /** It cuts off the sensors up to this id. Absent means everything. */
  readonly lastId?: number;
  readonly start: string;
  readonly end: string;
}

function mishapsOf({ sensors }: Network): Mishap[] {
  const lastId = Math.min(MAX_BLOCKED_SENSORS, Math.ceil(sensors.length / 2));
  return [
    {
      lengthS: 75,
      links: ["gateway"],
      lastId,
      start: `A lorry parks between ${count(lastId, "sensor")} and the gateway.`,
      end: "The lorry has left.",
    },
    {
      lengthS: 60,
      links: ["gateway", "backhaul"],
      start: "The gateway's antenna is unplugged, so it hears nothing at all.",
      end: "The antenna is plugged in again.",
    },
  ];
}

/** The messages that the gateway missed in one mishap, by their names' keys. */
interface Toll {
  readonly mishap: Mishap;
  readonly missing: Set<number>;
  missedCount: number;
  /** Those that no relay heard either, which cannot come back. */
  unheardCount: number;
  isOver: boolean;
}

/** Blocks paths now and then, and follows what became of the messages that this cost. */
export class Mishaps {
  readonly #field: Field;
  readonly #tell: (kind: "BLOCKED" | "CLEAR", text: string) => void;
  #toll: Toll | undefined;
  #isStopped = false;
  /** When the latest one that has begun is over. */
  clearUs = 0;

  constructor(field: Field, tell: (kind: "BLOCKED" | "CLEAR", text: string) => void) {
    this.#field = field;
    this.#tell = tell;
  }

  /** What is going on, or else what came of the last one. */
  get notice(): string | undefined {
    if (!this.#toll) return undefined;
    const { mishap, isOver } = this.#toll;
    return `${isOver ? mishap.end : mishap.start} ${this.outcome ?? ""}`.trimEnd();
  }

  get outcome(): string | undefined {
    if (!this.#toll?.missedCount) return undefined;
    const { missedCount, unheardCount, missing } = this.#toll;
    const back = `Back so far: ${missedCount - unheardCount - missing.size} of the ${count(missedCount, "message")} that it blocked.`;
    return unheardCount > 0 ? `${back} The relay missed ${unheardCount} of them too.` : back;
  }

  get isOn(): boolean {
    return this.#toll?.isOver === false;
  }

  start(): void {
    this.#field.time.at(this.#field.time.nowUs + FIRST_US, () => this.#begin(0));
  }

  /** No more begin. */
  stop(): void {
    this.#isStopped = true;
  }

  /** Returns whether it is a mishap that made the gateway miss this message. */
  missed(sensor: number, key: number, isAtRelay: boolean): boolean {
    const toll = this.#toll;
    if (!toll || toll.isOver || sensor > (toll.mishap.lastId ?? Infinity)) return false;
    if (isAtRelay) toll.missing.add(key);
    else toll.unheardCount++;
    toll.missedCount++;
    return true;
  }

  delivered(key: number): void {
    this.#toll?.missing.delete(key);
  }

  #begin(index: number): void {
    if (this.#isStopped) return;
    const { time, options } = this.#field;
    const mishaps = mishapsOf(options.network);
    const mishap = mishaps[index];
    const { links, lastId, lengthS } = mishap;
    const ids = lastId === undefined ? undefined : ([1, lastId] as const);
    const changes = links.flatMap((link) => [
      { timeS: 0, link, ids, marginDb: CUT_DB },
      { timeS: lengthS, link, ids },
    ]);
    applyConditions(this.#field, { changes }, time.nowUs);
    const toll: Toll = (this.#toll = {
      mishap,
      missing: new Set(),
      missedCount: 0,
      unheardCount: 0,
      isOver: false,
    });
    this.#tell("BLOCKED", mishap.start);
    const next = (index + 1) % mishaps.length;
    const look = (): void => {
      if (toll.missing.size > 0 && time.nowUs < this.clearUs + MAX_WAIT_US)
        time.at(time.nowUs + LOOK_US, look);
      else time.at(time.nowUs + (next === 0 ? REST_US : LOOK_US), () => this.#begin(next));
    };
    time.at((this.clearUs = time.nowUs + lengthS * 1e6), () => {
      toll.isOver = true;
      this.#tell("CLEAR", mishap.end);
      look();
    });
  }
}
