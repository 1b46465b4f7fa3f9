import { encodeLine } from "../../../firmware/console/protocol.js";
import { saveSettings } from "../../../firmware/console/settings-store.js";
import { BoardClient } from "../../../tools/boards/board-client.js";
import { decodeSample, describeBoard } from "../../../tools/boards/describe.js";
import { provision } from "../../../tools/boards/provision.js";
import { scratchFolder } from "../../support/cli.js";
import { desk, sensorSettings, writeNetwork } from "../../support/desk.js";

const network = writeNetwork(scratchFolder());
const SENSOR = { role: "sensor", id: 2 };

function sensorWith(defects, runS = 300) {
  const bench = desk();
  const parts = bench.addBoard(defects);
  saveSettings(parts.board.storage, JSON.stringify(sensorSettings()));
  bench.wait(runS);
  // A host that comes now has seen nothing of what the board printed.
  return { ...bench, ...parts, client: new BoardClient(parts.board, bench.pace) };
}

test("a sound board is given no advice", async () => {
  const text = describeBoard(await sensorWith({}).client.report());
  expect(text).toMatch(
    /Restarts +0; .*switching on.*\nProcessor +timers at worst \d ms late.*\nBattery +3.90 V\n$/,
  );
});

describe.each([
  ["brown-out", undefined, /brown-out loop.*supply/],
  ["exception", "TypeError: x is no function", /boot loop.*TypeError: x is no function/],
  ["memory", "memory full", /boot loop.*full memory/],
])("a loop of %s resets at each first frame", (cause, text, words) => {
  const defects = { crash: { cause, text, atFrame: 1 } };

  test("is named by status, whenever it asks", async () => {
    for (let runS = 300; runS < 340; runS += 1.7)
      expect(describeBoard(await sensorWith(defects, runS).client.report())).toMatch(words);
  });

  test("is named by provision", async () => {
    await expect(provision(sensorWith(defects).client, network, SENSOR)).rejects.toThrow(words);
  });
});

test.each([
  ["brown-out", /supply sags.*500 mA/],
  ["power", /keeps losing power.*supply/],
  ["panic", /boot loop \(SW_CPU_RESET\)/],
])("a loop of %s resets before the console starts is read from the ROM's output", async (cause, words) => {
  await expect(sensorWith({ crash: { cause, atFrame: 0 } }).client.report()).rejects.toThrow(words);
});

test.each([
  ["rst:0x3 (SW_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\r\n", /brown-out of its supply or a broken image/],
  ["rst:0x10 (RTCWDT_RTC_RESET),boot:0x13\r\ninvalid header: 0xffffffff\r\n", /finds no firmware/],
  ["rst:0x5 (DEEPSLEEP_RESET),boot:0x13\r\n", /no xorelay console answers/],
])("a board that only prints %j is explained", async (line, words) => {
  const link = { name: "port", write: () => link.onData(Buffer.from(line)), reset: async () => undefined };
  await expect(new BoardClient(link, desk().pace).connect()).rejects.toThrow(words);
});

test("a slow processor shows as lateness", async () => {
  const report = await sensorWith({ callbackUs: 80_000 }).client.report();
  expect(describeBoard(report)).toMatch(/at worst \d{2,} ms late.*\n +Frames can miss their slots/);
});

test("a board whose firmware knows neither health nor read can still be provisioned", async () => {
  const { board, client } = sensorWith({});
  const write = board.write.bind(board);
  board.write = (bytes) => {
    const newer = /(>\w+) (health|read|sample)/.exec(Buffer.from(bytes).toString());
    write(newer ? encodeLine(`${newer[1]} unheard-of`) : bytes);
  };
  expect(describeBoard(await provision(client, network, SENSOR))).toMatch(/sensor 2[^]*keeps no record/);
  await expect(client.read(2)).rejects.toThrow("too old to show a reading");
});

test("a reading is shown through its own sensor's fields", async () => {
  const fields = [
    { name: "battery", type: "u16", scale: 0.001, unit: "V" },
    { name: "depth", type: "u8", scale: 1, sensors: [[2, 2]] },
    { name: "heat", type: "i16", scale: 0.01, missing: -32768, sensors: [[1, 1]] },
  ];
  const reading = decodeSample({ payload: "0f418000" }, fields, 1);
  const text = describeBoard({ ...(await sensorWith({}).client.report()), reading });
  expect(text).toMatch(/bytes 0f418000\n +battery: 3.905 V\n +heat: no value.*\n$/);
});
