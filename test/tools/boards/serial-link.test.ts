import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SerialPort } from "serialport";
import { Pty } from "../../../tools/testbed/hil/pty.js";
import { BoardClient } from "../../../tools/boards/board-client.js";
import { openSerialLink, portError, withBoard } from "../../../tools/boards/serial-link.js";
import { scratchFolder } from "../../support/cli.js";
import { desk } from "../../support/desk.js";
import { findProgram, needs } from "../../support/needs.js";

test("a missing port says where to look", async () => {
  await expect(openSerialLink(join(scratchFolder(), "ttyUSB9"))).rejects.toThrow("there is no such port");
});

test("a file is not taken for a port", async () => {
  const path = join(scratchFolder(), "notes.txt");
  writeFileSync(path, "precious");
  await expect(withBoard(path, (client) => client.connect())).rejects.toThrow("not a serial port");
  expect(readFileSync(path, "utf8")).toBe("precious");
});

// Root may open anything, so this takes the words of serialport's own source.
test("a forbidden port names the group to join", () => {
  const error = new Error("Error: Permission denied, cannot open /dev/ttyUSB0");
  expect(portError("/dev/ttyUSB0", error).message).toMatch(/may not open it.*dialout/);
});

needs(findProgram("socat"), "install socat").describe("on a pseudo-terminal", () => {
  let pty;
  const board = { write: () => undefined };
  beforeEach(async () => (pty = await Pty.open(board)));
  afterEach(() => (jest.restoreAllMocks(), pty.close()));

  test("a port that is open elsewhere is reported as busy", async () => {
    const link = await openSerialLink(pty.path);
    await expect(openSerialLink(pty.path)).rejects.toThrow("another program has it open");
    await link.close();
  });

  test("DTR is never raised, since that selects the bootloader, and a reset pulses RTS", async () => {
    const set = jest.spyOn(SerialPort.prototype, "set").mockImplementation((_, done) => done(null));
    const link = await openSerialLink(pty.path);
    await link.reset();
    await link.close();
    expect(set.mock.calls.map(([lines]) => lines)).toEqual(
      [false, true, false].map((rts) => ({ dtr: false, rts })),
    );
    expect(link.resetProblem).toBeUndefined();
  });

  // A pseudo-terminal refuses to set its lines, as a bridge without a break does.
  test("a port that refuses RTS is reset through its speed, and a board that stays silent is told so", async () => {
    const update = jest.spyOn(SerialPort.prototype, "update");
    board.write = () => undefined;
    const link = await openSerialLink(pty.path);
    const connecting = new BoardClient(link, desk().pace).connect();
    await expect(connecting).rejects.toThrow(/refused to reset it through RTS \(.*cannot set.*reset button/);
    await link.close();
    expect(update.mock.calls.map(([{ baudRate }]) => baudRate)).toEqual([0, 115_200]);
  });

  test("a cable that is pulled in mid-request is reported as such", async () => {
    board.write = () => pty.close();
    await expect(withBoard(pty.path, (client) => client.connect())).rejects.toThrow("the port went away");
  });
});
