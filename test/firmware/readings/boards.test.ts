import { boardNames, readingNames } from "../../../tools/boards/image.js";
import { READING_NAMES } from "../../../tools/setup/readings.js";
import { outcomeOf } from "../../esp32/outcome.js";
import { probeRun, SHIPPED } from "../../esp32/probes/shipped.js";
import { describeReading, imageAndEngine } from "./bench.js";

test("flash and init know the same readings, and each that has a probe has a model", () => {
  expect(READING_NAMES.toSorted()).toEqual(readingNames());
  expect([...Object.keys(SHIPPED), "voltage"].sort()).toEqual(readingNames());
});

// All 80 combinations take too long. These give each reading both builds, and each board two readings or more.
const buildsOf = (turn) =>
  boardNames()
    .filter((_, index) => (index + turn) % 2 === 0)
    .map((board, index) => [board, index % 2 ? "awake" : "battery"]);

for (const [turn, name] of Object.keys(SHIPPED).entries())
  describeReading(name, (reading) => {
    test.each(buildsOf(turn))("follows a probe that comes and goes on %s, %s", async (board, power) => {
      const [image, engine] = await imageAndEngine({ board, power, reading });
      expect((await outcomeOf({ ...probeRun(reading), image }, engine)).faults).toEqual([]);
    });
  });
