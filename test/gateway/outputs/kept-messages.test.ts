import fc from "fast-check";
import { KeptMessages } from "../../../gateway/outputs/broker/kept-messages.js";

const SENSORS = [1, 2];
const scope = fc.constantFrom(undefined, undefined, "topic", "size");
const step = fc.oneof(
  { weight: 4, arbitrary: fc.record({ arrives: fc.constantFrom(...SENSORS), isRefused: fc.boolean() }) },
  fc.record({ retries: fc.constantFrom(...SENSORS), answers: fc.array(scope, { maxLength: 8 }) }),
  fc.constant({ restarts: true }),
);

test("through any refusals, retries and restarts, each message is held until it is taken, once", () =>
  fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 80, size: "max" }), async (steps) => {
      const [rows, taken] = [[], []];
      let notes = new Map();
      const store = {
        holds: new Map(),
        notes: () => notes,
        after: async (rowId, limit, sensor) =>
          rows.filter((row) => row.rowId > rowId && row.sensor === sensor).slice(0, limit),
      };
      let kept = new KeptMessages(store);
      const finish = SENSORS.map((retries) => ({ retries, answers: [] }));
      for (const { arrives, isRefused, retries, answers, restarts } of [...steps, ...finish]) {
        if (arrives) {
          const rowId = rows.push({ rowId: rows.length + 1, sensor: arrives });
          if (!isRefused) taken.push(rowId);
          kept.note(arrives, rowId, isRefused);
        } else if (restarts) {
          notes = new Map(JSON.parse(JSON.stringify([...notes])));
          store.holds.clear();
          kept = new KeptMessages(store);
        } else {
          const scopes = [...answers];
          await kept.retry(retries, async ({ rowId }) => {
            const scope = scopes.shift();
            return scope ? { scope } : void taken.push(rowId);
          });
        }
        const owed = rows.filter(({ rowId }) => !taken.includes(rowId));
        expect(kept.count).toBe(owed.length);
        expect(
          owed.filter(({ rowId, sensor }) => !(store.holds.get(`mqtt ${sensor}`)?.afterRowId < rowId)),
        ).toEqual([]);
      }
      expect(taken.sort((a, b) => a - b)).toEqual(rows.map(({ rowId }) => rowId));
      expect(store.holds.size).toBe(0);
    }),
    { seed: 1, numRuns: 100 },
  ));
