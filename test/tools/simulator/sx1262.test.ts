import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../../tools/package-root.js";
import { Sx1262Chip } from "../../../tools/simulator/chips/sx1262/chip.js";
import { Wiring } from "../../../tools/simulator/chips/wiring.js";
import { Bench, frameOf } from "../../firmware/radio/bench.js";

// Each command is spelt out as Semtech's driver sends it, so that a slip in the model's own tables shows.
const SET_UP = {
  regulator: "96 01",
  tcxo: "97 02 00 01 40",
  clearErrors: "07 00 00",
  calibrate: "89 7f",
  image: "98 d7 db",
  packetType: "8a 01",
  antennaSwitch: "9d 01",
  bases: "8f 00 00",
  irqs: "08 03 ff 00 03 00 00 00 00",
  frequency: "86 36 41 99 9a",
  modulation: "8b 08 04 01 00",
  format: "8c 00 08 00 ff 01 00",
  gain: "0d 08 ac 96",
  clamp: "0d 08 d8 de",
  amplifier: "95 04 07 00 01",
  power: "8e 0e 02",
};
const [RX, TX, WARM_SLEEP, WAKE] = ["82 ff ff ff", "83 00 00 00", "84 04", "c0 00"];
const LOAD = ["8c 00 08 00 03 01 00", "0e 00 0a 0b 0c"];

/** A chip at 868.1 MHz and SF8, driven over SPI with no driver. A step that is "" is left out. */
function setUp(changes: Partial<typeof SET_UP> = {}) {
  const bench = new Bench();
  const chip = new Sx1262Chip(bench.time, bench.air, bench.site);
  const wiring = new Wiring(chip, bench);
  const spi = new wiring.SPI({ ...wiring.pins.spi, hz: 8_000_000, mode: 0 });
  const select = new wiring.Digital({ pin: 18, mode: wiring.Digital.Output, initialValue: 1 });
  const hurry = (hex: string) => {
    const bytes = Uint8Array.from(hex.split(" "), (byte) => parseInt(byte, 16));
    select.write(0);
    spi.transfer(bytes);
    select.write(1);
    return [...bytes];
  };
  /** Gives the chip time after each command, and returns the last answer. */
  const send = (...commands: string[]) =>
    commands.map((hex) => [hurry(hex), bench.run(10_000)] as const).at(-1)![0];
  send(...Object.values({ ...SET_UP, ...changes }).filter(Boolean));
  return { bench, chip, wiring, hurry, send };
}

test("puts each packet behind the last, with its length, levels and flags", () => {
  const { bench, chip, send } = setUp();
  send(RX);
  bench.offer(frameOf(254));
  bench.offer(frameOf(3), {}, { powerDbm: -122 });
  expect(chip.isInterruptHigh).toBe(true);
  expect(send("12 00 00 00").slice(1)).toEqual([0x52, 0x00, 0x16]);
  expect(send("13 00 00 00").slice(2)).toEqual([3, 254]);
  expect(send("14 00 00 00 00").slice(2)).toEqual([234, 0xec, 244]);
  expect(send("1e fe 00 00 00 00").slice(3)).toEqual([...frameOf(3)]);
  send("02 00 02");
  expect(chip.isInterruptHigh).toBe(false);
});

test("holds BUSY high, and the frame back, until its TCXO runs", () => {
  const { bench, chip, hurry, send } = setUp();
  send(...LOAD);
  const askedUs = bench.time.nowUs;
  hurry(TX);
  bench.run(5100);
  expect(chip.busy.isHigh).toBe(true);
  bench.run(100_000);
  expect(bench.sent[0].startUs - askedUs).toBe(5145);
  expect(bench.sent[0].signal).toMatchObject({
    bytes: Uint8Array.of(10, 11, 12),
    powerDbm: 14,
    durationUs: 61_952,
    tuning: { frequencyHz: 868_100_000, syncWord: 0x12 },
  });
});

test.each([
  ["no power", ""],
  ["the wrong voltage", "97 00 00 01 40"],
  ["too little time", "97 02 00 00 40"],
])("stays in standby, with an error, if its TCXO gets %s", (_, tcxo) => {
  const { chip, send } = setUp({ tcxo });
  expect(send(RX, "17 00 00 00").slice(1)).toEqual([0x22, 0x00, 0x20]);
  expect(chip.mode).toBe("standby");
});

test("keeps its settings through a warm sleep, and loses them in a cold one", () => {
  const { send } = setUp();
  expect(send(WARM_SLEEP, WAKE, "11 00 00")[2]).toBe(1);
  expect(send("84 00", WAKE, "11 00 00")[2]).toBe(0);
});

test("wakes when its select line floats, and then draws thousands of times as much", () => {
  const { bench, chip, wiring, send } = setUp();
  send(WARM_SLEEP);
  const drawnMas = () => {
    const before = chip.chargeMas();
    bench.run(1_000_000);
    return chip.chargeMas() - before;
  };
  expect(drawnMas()).toBeCloseTo(0.0006, 6);
  wiring.floatSelect();
  expect(drawnMas()).toBeGreaterThan(0.6);
});

describe("misuse is loud", () => {
  test.each<[string, Partial<typeof SET_UP>, string[]]>([
    ["without a calibration", { calibrate: "" }, [RX]],
    ["outside the band", { image: "" }, [RX]],
    ["without SET_DIO2", { antennaSwitch: "" }, [RX]],
    ["before the packet type", { packetType: "" }, []],
    ["no SX1276 can match", {}, ["0d 07 40 12 00", RX]],
    ["boosted gain", {}, [WARM_SLEEP, WAKE, RX]],
    ["limit on the length", {}, [...LOAD, RX]],
    ["lost in sleep", {}, [...LOAD, WARM_SLEEP, WAKE, SET_UP.clamp, TX]],
    ["500000 Hz against erratum 15.1", { modulation: "8b 08 06 01 00" }, [...LOAD, TX]],
    ["125000 Hz against erratum 15.1", {}, ["0d 08 89 00", ...LOAD, TX]],
    ["erratum 15.2", { clamp: "" }, [...LOAD, TX]],
    ["erratum 15.4", { format: "8c 00 08 00 ff 01 01" }, [RX]],
    ["whole amplifier", { amplifier: "95 04 00 01 01" }, [...LOAD, TX]],
    ["SET_RF_FREQUENCY in receive mode", {}, [RX, SET_UP.frequency]],
    ["SET_SLEEP in receive mode", {}, [RX, WARM_SLEEP]],
    ["CALIBRATE_IMAGE outside RC standby", {}, ["80 01", SET_UP.image]],
    ["SET_STANDBY while BUSY", {}, [WARM_SLEEP, "80 00"]],
    ["SET_RF_FREQUENCY with 4 bytes", {}, ["86 36 41 99"]],
    ["opcode 0xc5", {}, ["c5"]],
  ])("%s", (words, changes, commands) => {
    expect(() => setUp(changes).send(WAKE, ...commands)).toThrow(new RegExp(`misuse: .*${words}`));
  });

  test.each([
    ["GET_PKT_TYPE while BUSY", SET_UP.power, "11 00 00"],
    ["within 500 µs", WARM_SLEEP, WAKE],
  ])("%s", (words, first, second) => {
    const { hurry } = setUp();
    hurry(first);
    expect(() => hurry(second)).toThrow(words);
  });
});

test("no chip model imports a value from the firmware, so it cannot share a mistake with a driver", () => {
  const folder = join(packageRoot(), "tools/simulator/chips");
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) =>
    name.endsWith(".ts"),
  );
  const importing = files.filter((name) =>
    /^import (?!type )[^;]*(firmware\/|shared\/airtime)/m.test(readFileSync(join(folder, name), "utf8")),
  );
  expect(importing).toEqual(["model-board.ts"]);
});
