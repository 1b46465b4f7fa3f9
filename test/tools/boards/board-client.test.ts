import { encodeLine } from "../../../firmware/console/protocol.js";
import { BoardClient } from "../../../tools/boards/board-client.js";
import { seededRandom } from "../../../tools/random.js";
import { desk, sensorSettings } from "../../support/desk.js";

const BOOTLOADER =
  "rst:0x1 (POWERON_RESET),boot:0x3 (DOWNLOAD_BOOT(UART0/UART1/SDIO_REI_REO_V2))\r\nwaiting for download\r\n";

/** A client on a link that answers each request with whatever `respond` returns. */
function clientOf(respond, reset = () => undefined) {
  const link = {
    name: "port",
    onData: undefined,
    write: (bytes) => link.onData(Buffer.from(respond(Buffer.from(bytes).toString().slice(2, 6), bytes))),
    reset: async () => reset(),
  };
  return new BoardClient(link, desk().pace);
}

const hello = (tag, version = 1) => encodeLine(`<${tag} ok {"console":${version},"image":"x","uptimeMs":9}`);

test("a board that was left in its bootloader is reset out of it", async () => {
  let isInBootloader = true;
  const client = clientOf(
    (tag) => (isInBootloader ? BOOTLOADER : hello(tag)),
    () => (isInBootloader = false),
  );
  expect((await client.connect()).image).toBe("x");
});

test.each([
  ["stays in its bootloader", () => BOOTLOADER, /in its bootloader.*GPIO0/],
  ["is silent", () => "", /no xorelay console answers at 115200 baud\. .*xorelay flash/],
  ["runs something else", () => "\x1b[2JGuru Meditation\r\n", /last printed "\?\[2JGuru Meditation"/],
  ["only echoes", (_, bytes) => bytes, /no xorelay console/],
  ["answers an older request", () => hello("old"), /no xorelay console/],
  ["has a newer console", (tag) => hello(tag, 2), /console is version 2/],
])("a board that %s is named as such", async (_, respond, message) => {
  await expect(clientOf(respond).connect()).rejects.toThrow(message);
});

test("settings arrive whole over a line that damages bytes both ways", async () => {
  const { addBoard } = desk();
  const { board, client } = addBoard();
  await client.connect();
  const random = seededRandom(5);
  let [damageCount, isSpared] = [0, false];
  const noisy = (pass) => (bytes) => {
    const copy = Uint8Array.from(bytes);
    // Never twice in a row, since the client gives up after three tries.
    if (!isSpared && random() < 0.3) {
      copy[copy.length >> 1] ^= 1;
      damageCount++;
      isSpared = true;
    } else if (copy[1] === 0x3c && copy.at(-1) === 0x0a) isSpared = false;
    pass(copy);
  };
  board.write = noisy(board.write.bind(board));
  board.onData = noisy(board.onData);
  await client.save(sensorSettings({ id: 5 }));
  expect((await client.flash()).settings).toMatchObject({ id: 5, network: sensorSettings().network });
  expect(damageCount).toBeGreaterThan(2);
});

test("settings too long for a board are refused before any is sent", async () => {
  const serves = Array.from({ length: 300 }, (_, index) => [2 * index, 2 * index]);
  const respond = jest.fn();
  await expect(clientOf(respond).save(sensorSettings({ serves }))).rejects.toThrow("fewer, longer ranges");
  expect(respond).not.toHaveBeenCalled();
});

test("a board that ignores a reboot is found out", async () => {
  const { pace, addBoard } = desk();
  const { board, client } = addBoard();
  await pace.pause(60e6);
  const write = board.write.bind(board);
  board.write = (bytes) => {
    const request = Buffer.from(bytes).toString();
    write(request.includes("reboot") ? encodeLine(`${request.slice(1, 6)} resume`) : bytes);
  };
  await expect(client.reboot()).rejects.toThrow("did not come back from a reboot");
});
