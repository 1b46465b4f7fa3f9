import { InputError } from "../../../gateway/network/errors.js";
import { StoreReader } from "../../../gateway/store/reader.js";
import { SlotPlan } from "../../../shared/slot-plan.js";
import { analyse, type Results } from "./analysis.js";
import { Arrivals } from "./arrivals.js";
import { ExperimentRecord, SCOPE } from "./record.js";

const PAGE_MESSAGES = 5000;

function arrivalsIn(reader: StoreReader, record: ExperimentRecord, log: (line: string) => void): Arrivals {
  const arrivals = new Arrivals(new SlotPlan(record.design.network.settings));
  const [afterRowId, lastRowId] = record.rows;
  let missing = lastRowId - afterRowId;
  for (let rowId = afterRowId; rowId < lastRowId;) {
    const page = reader.after(rowId, PAGE_MESSAGES).filter((row) => row.rowId <= lastRowId);
    for (const row of page) arrivals.add(row);
    missing -= page.length;
    rowId = page.at(-1)?.rowId ?? lastRowId;
  }
  if (missing > 0)
    log(
      `warning: ${missing} of the experiment's messages have left the store, so these results are not those that it gave`,
    );
  return arrivals;
}

/** Analyses a store's experiment of this number, or its latest. A gateway may be running on it. */
export function analyseStored(
  folder: string,
  number: number | undefined,
  log: (line: string) => void,
): Results {
  const reader = StoreReader.open(folder);
  try {
    const records = ExperimentRecord.all(new Map(reader.notes(SCOPE)));
    if (records.length === 0) throw new InputError(`the store in ${folder} holds no experiment`);
    const record = records.at((number ?? 0) - 1);
    if (!record)
      throw new InputError(
        `there is no experiment ${number}: the store in ${folder} holds ${records.length}`,
      );
    return analyse(record, arrivalsIn(reader, record, log));
  } finally {
    reader.close();
  }
}
