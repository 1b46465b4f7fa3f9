import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { readBoardFile } from "../../../tools/boards/board-file.js";
import { boardNames, loadBoard, readBoard } from "../../../tools/boards/image.js";
import { scratchFolder } from "../../support/cli.js";

/** The form that release 1 documented. */
const SHORT_FORM = `import type { BoardDefinition } from "../firmware/moddable/board-definition.js";

export default {
  name: "mine",
  radio: { clock: 5, in: 19, out: 27, select: 18, reset: 12, dio0: 26 },
  i2c: { data: 4, clock: 15 },
  batteryDivider: { pin: 13, ratio: 3.2 },
} satisfies BoardDefinition;`;

const folder = scratchFolder();

function read(text) {
  writeFileSync(join(folder, "mine.ts"), text);
  return readBoardFile(join(folder, "mine.ts"));
}

test("a file that names no processor or chip is for an ESP32 with an SX1276", () => {
  expect(read(`\ufeff${SHORT_FORM.replaceAll("\n", "\r\n")}`)).toMatchObject({
    processor: "esp32",
    radio: { chip: "sx1276", reset: 12, interrupt: 26 },
    console: { receive: 3, transmit: 1 },
  });
});

test.each(boardNames())("%s reads from its source as it was compiled", async (name) => {
  expect(await readBoard(name)).toEqual(await loadBoard(name));
});

test.each([
  ["select: 18", 'select: "18"', /radio.select must be a GPIO's number/],
  ["i2c", "I2C", /i2c /],
  ["dio0: 26", 'chip: "sx1262", interrupt: 26', /radio.busy/],
  ["clock: 15 },", "clock: 15 }", /mine.ts:7: /],
  ["reset: 12", "reset: RESET", /RESET is not defined/],
  ["export default", "const board =", /export default/],
])("%s written as %s is named", (right, wrong, message) => {
  expect(() => read(SHORT_FORM.replace(right, wrong))).toThrow(message);
});
