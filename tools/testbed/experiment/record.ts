import { InputError } from "../../../gateway/network/errors.js";
import { DEFAULT_LISTEN, type Network } from "../../../gateway/network/network.js";
import { packageVersion } from "../../package-root.js";
import type { Arm } from "./arms.js";
import { designBlocks, type DesignRequest, type PlannedBlock } from "./design.js";
import type { RelayTally } from "./relay-watch.js";

/** The store's notes that hold experiments. */
export const SCOPE = "experiment";
/** A release that raises it must go on reading every older one. */
const FORMAT = 1;

/** What was asked for, fixed when the experiment began. */
export interface Design {
  readonly format: number;
  readonly version: string;
  readonly command: string;
  readonly seed: number;
  readonly isVirtual: boolean;
  readonly network: Network;
  readonly arms: readonly Arm[];
  readonly blocks: readonly PlannedBlock[];
}

/** A block that has run. Its times are network time, which no step of the host's clock disturbs. */
export interface Block {
  /** It counts the messages that were sent between these two. */
  readonly fromUs: number;
  readonly toUs: number;
  /** Why it counts for nothing, if so. */
  readonly leftOut?: string;
  readonly relays: readonly RelayTally[];
}

/** A sensor's health report showed that it had started again between these times. */
export interface Restart {
  readonly sensor: number;
  readonly earliestUs: number;
  readonly latestUs: number;
}

/** The experiment's messages are the store's rows after the first id and up to the second. */
export type Rows = readonly [number, number];

export function designOf(
  network: Network,
  arms: readonly Arm[],
  request: DesignRequest & Pick<Design, "command" | "isVirtual">,
): Design {
  const { command, seed, isVirtual } = request;
  return {
    format: FORMAT,
    version: packageVersion(),
    command,
    seed,
    isVirtual,
    // The analysis needs no paths, and the broker's address may hold a password.
    network: {
      ...network,
      fields: [],
      keysFile: undefined,
      service: { listen: DEFAULT_LISTEN, retentionDays: 0 },
    },
    arms,
    blocks: designBlocks(network.settings, arms, request),
  };
}

function essenceOf({ network, arms, blocks, seed, isVirtual, command, version }: Design): string {
  // A virtual run is resumed by running it again, which only the very same simulation repeats.
  return JSON.stringify([network.settings, arms, blocks, seed, isVirtual && [command, version, network]]);
}

/** One experiment among a store's notes. With the stored messages, it is all that the analysis needs. */
export class ExperimentRecord {
  /** From 1, in the order in which they began. */
  readonly number: number;
  readonly design: Design;
  readonly #notes: Map<string, unknown>;

  /** Every experiment in the notes, oldest first. */
  static all(notes: Map<string, unknown>): ExperimentRecord[] {
    const records = [];
    while (notes.has(`${records.length + 1}/design`))
      records.push(new ExperimentRecord(notes, records.length + 1));
    return records;
  }

  static begin(notes: Map<string, unknown>, design: Design, lastRowId: number): ExperimentRecord {
    const number = ExperimentRecord.all(notes).length + 1;
    notes.set(`${number}/design`, design).set(`${number}/rows`, [lastRowId, lastRowId]);
    return new ExperimentRecord(notes, number);
  }

  private constructor(notes: Map<string, unknown>, number: number) {
    this.#notes = notes;
    this.number = number;
    this.design = this.#get("design");
    if (this.design.format > FORMAT)
      throw new InputError(
        `experiment ${number} was recorded by xorelay ${this.design.version}, which is newer than this`,
      );
  }

  /** Those that have run, in the order of `design.blocks`. */
  get blocks(): Block[] {
    const blocks: Block[] = [];
    for (let block; (block = this.#get<Block | undefined>(`block/${blocks.length}`));) blocks.push(block);
    return blocks;
  }

  get isFinished(): boolean {
    return this.#get(`block/${this.design.blocks.length - 1}`) !== undefined;
  }

  get restarts(): Restart[] {
    return [...this.#notes]
      .filter(([key]) => key.startsWith(`${this.number}/restart/`))
      .map(([, value]) => value as Restart);
  }

  get rows(): Rows {
    return this.#get("rows");
  }

  hasDesign(design: Design): boolean {
    return essenceOf(design) === essenceOf(this.design);
  }

  setBlock(index: number, block: Block): void {
    this.#notes.set(`${this.number}/block/${index}`, block);
  }

  /** Later reports of the same restart say nothing new. */
  addRestart(restart: Restart, restartCount: number): void {
    const key = `${this.number}/restart/${restart.sensor}/${restartCount}`;
    if (!this.#notes.has(key)) this.#notes.set(key, restart);
  }

  extendRows(lastRowId: number): void {
    this.#notes.set(`${this.number}/rows`, [this.rows[0], lastRowId]);
  }

  #get<Value>(key: string): Value {
    return this.#notes.get(`${this.number}/${key}`) as Value;
  }
}
