import { OperationError } from "../network/errors.js";
import type { Legend } from "../network/legend.js";
import { fileCause } from "../network/text-file.js";
import { databaseAt } from "./database.js";
import { DamageError, StaleLogError, StoreError } from "./errors.js";
import { StoreReader, type MessageFilter } from "./reader.js";
import type { StoredMessage } from "./rows.js";
import { Salvage, type Loss } from "./salvage.js";

const MAX_LISTED_LOSSES = 20;

export interface Problem {
  readonly lines: readonly string[];
  /** Whether every message was read all the same. */
  readonly isComplete: boolean;
}

export interface MessageSource {
  readonly legends: readonly Legend[];
  messages(): Generator<StoredMessage>;
  /** Ask after the messages. */
  problem(): Problem | undefined;
  close(): void;
}

/** Reads through SQLite while that works, and then page by page: past damage, a lock, or a disk that takes no writes. */
export function readEverything(
  folder: string,
  filter: MessageFilter,
  onProgress?: (share: number) => void,
): MessageSource {
  let reader: StoreReader | undefined;
  let salvage: Salvage | undefined;
  let cause: StoreError | undefined;
  let lastRowId = 0;
  const fallBack = (error: unknown): void => {
    if (!(error instanceof StoreError)) throw error;
    cause = error;
    reader?.close();
    try {
      salvage = new Salvage(databaseAt(folder));
    } catch (error) {
      throw new OperationError(`cannot read the store in ${folder}: ${fileCause(error)}`);
    }
  };
  try {
    reader = StoreReader.open(folder);
    reader.check();
  } catch (error) {
    fallBack(error);
  }
  return {
    legends: salvage ? [...salvage.legends.values()] : (reader as StoreReader).legends,
    *messages() {
      try {
        for (const stored of salvage ? [] : (reader as StoreReader).messages(filter, onProgress)) {
          lastRowId = stored.rowId;
          yield stored;
        }
      } catch (error) {
        fallBack(error);
      }
      const { fromMs = -Infinity, toMs = Infinity } = filter;
      const sensors = filter.sensors && new Set(filter.sensors);
      for (const stored of salvage?.messages() ?? []) {
        const { sensor, sentAtMs } = stored.message;
        const isWanted = sentAtMs >= fromMs && sentAtMs < toMs && (sensors?.has(sensor) ?? true);
        if (isWanted && stored.rowId > lastRowId) yield stored;
        lastRowId = Math.max(lastRowId, stored.rowId);
      }
    },
    problem() {
      if (cause instanceof StaleLogError) return { lines: [cause.message], isComplete: true };
      return cause instanceof DamageError
        ? describe(folder, cause, salvage as Salvage, lastRowId)
        : undefined;
    },
    close() {
      reader?.close();
      salvage?.close();
    },
  };
}

function describe(folder: string, { finding }: DamageError, salvage: Salvage, lastRowId: number): Problem {
  const { losses, hasLostLegend } = salvage;
  const lost = losses.reduce((sum, { count }) => sum + count, 0);
  // Without the count that the store keeps, a lost end looks like no loss.
  const knowsEnd = salvage.lastRowId > 0 && salvage.lastRowId >= lastRowId;
  const verdict =
    lost > 0
      ? `${lost} messages could not be read`
      : knowsEnd
        ? "every message was read"
        : "its last messages may be missing";
  return {
    lines: [
      `the store in ${folder} is damaged (${finding}), and ${verdict}. xorelay restore rebuilds it`,
      ...losses.slice(0, MAX_LISTED_LOSSES).map(describeLoss),
      ...(losses.length > MAX_LISTED_LOSSES ? [`  and ${losses.length - MAX_LISTED_LOSSES} more gaps`] : []),
      ...(hasLostLegend ? ["some names and fields are lost: --current-fields takes the network file's"] : []),
    ],
    isComplete: lost === 0 && knowsEnd,
  };
}

function describeLoss({ count, afterMs, beforeMs }: Loss): string {
  const [from, to] = [afterMs, beforeMs].map((ms) =>
    ms === undefined ? undefined : new Date(ms).toISOString(),
  );
  return `  ${count} between ${from ?? "the start"} and ${to ?? "the end"}`;
}
