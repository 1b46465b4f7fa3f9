import type { Tuning } from "../../../tools/simulator/air.js";
import { Sx1276Chip } from "../../../tools/simulator/chips/sx1276/chip.js";
import { Wiring } from "../../../tools/simulator/chips/wiring.js";
import { Bench, frameOf } from "../../firmware/radio/bench.js";

// Addresses and values are the datasheet's, spelt out, so that a slip in the model's register map shows.
const [SLEEP, STANDBY, TX, RX] = [0x80, 0x81, 0x83, 0x85];
const FRAME = frameOf(20);

/** A chip in LoRa standby at 868.1 MHz and SF8, driven over SPI with no driver. */
function setUp() {
  const bench = new Bench();
  const chip = new Sx1276Chip(bench.time, bench.air, bench.site);
  const wiring = new Wiring(chip, bench);
  const { Digital, SPI, pins } = wiring;
  const spi = new SPI({ ...pins.spi, hz: 8_000_000, mode: 0 });
  const select = new Digital({ pin: 18, mode: Digital.Output, initialValue: 1 });
  const reset = new Digital({ pin: 23, mode: Digital.Output, initialValue: 1 });
  const edgesUs: number[] = [];
  const onReadable = () => edgesUs.push(bench.time.nowUs);
  const dio0 = new Digital({ pin: 26, mode: Digital.InputPullDown, edge: Digital.Rising, onReadable });
  const transfer = (...bytes: number[]) => {
    const buffer = Uint8Array.from(bytes);
    select.write(0);
    spi.transfer(buffer);
    select.write(1);
    return buffer.subarray(1);
  };
  const write = (address: number, ...values: number[]) => void transfer(0x80 | address, ...values);
  const read = (address: number) => transfer(address, 0)[0];
  const load = (bytes: Uint8Array) => {
    write(0x0d, 0x80);
    write(0x00, ...bytes);
    write(0x22, bytes.length);
  };
  write(0x01, SLEEP);
  write(0x01, STANDBY);
  write(0x06, 0xd9, 0x06, 0x66, 0x8c);
  write(0x1e, 0x84);
  write(0x2f, 0x40, 0x00, 0x43);
  bench.run(1000);
  return { bench, chip, wiring, spi, reset, dio0, edgesUs, transfer, write, read, load };
}

test("puts each packet behind the last in the FIFO, with its length, levels and flags", () => {
  const { bench, write, read, transfer } = setUp();
  write(0x01, RX);
  bench.offer(frameOf(250));
  bench.offer(FRAME, {}, { powerDbm: -122 });
  expect([0x10, 0x12, 0x13, 0x19, 0x1a, 0x1c].map(read)).toEqual([250, 0x50, 20, 0xec, 38, 0x40]);
  write(0x0d, 250);
  expect(transfer(0x00, ...FRAME.map(() => 0))).toEqual(FRAME);
});

test.each<[Partial<Tuning>, [number, ...number[]][]]>([
  [{ spreadingFactor: 7 }, [[0x1e, 0x74]]],
  [{ lowDataRate: true }, [[0x26, 0x08]]],
  [{ syncWord: 0x34 }, [[0x39, 0x34]]],
  [{ bandwidthHz: 250_000 }, [[0x1d, 0x82]]],
  [{ frequencyHz: 868_300_000 }, [[0x06, 0xd9, 0x13, 0x33]]],
  [
    { invertIq: true },
    [
      [0x33, 0x67],
      [0x3b, 0x19],
    ],
  ],
])("does not hear a frame with %j until its registers match", (tuning, writes) => {
  const { bench, write, read } = setUp();
  write(0x01, RX);
  bench.offer(FRAME, tuning);
  expect(read(0x12)).toBe(0);
  write(0x01, STANDBY);
  for (const values of writes) write(...values);
  write(0x01, RX);
  bench.offer(FRAME);
  expect(read(0x12)).toBe(0);
  bench.offer(FRAME, tuning);
  expect(read(0x12)).toBe(0x50);
});

test("with the sync word fault it neither hears nor sends the word in its register", () => {
  const { bench, chip, write, read, load } = setUp();
  chip.faults.syncWord = 0x34;
  write(0x01, RX);
  bench.offer(FRAME);
  expect([read(0x12), read(0x39)]).toEqual([0, 0x12]);
  write(0x01, STANDBY);
  load(FRAME);
  write(0x01, TX);
  bench.run(1000);
  expect(bench.sent[0].signal.tuning.syncWord).toBe(0x34);
});

// The first four are from Semtech's airtime function. The rest are the datasheet's formula, worked out.
test.each([
  [12, 0x1e, 0x74, 41_216],
  [255, 0x1e, 0x74, 399_616],
  [20, 0x1e, 0x84, 102_912],
  [51, 0x1e, 0x84, 184_832],
  [20, 0x1e, 0x80, 92_672],
  [20, 0x1d, 0x78, 139_776],
  [20, 0x1d, 0x92, 25_728],
  [20, 0x21, 12, 111_104],
  [20, 0x26, 0x08, 123_392],
])("sends %i bytes, with register %i at %i, in %i µs", (length, address, value, durationUs) => {
  const { bench, write, load } = setUp();
  write(address, value);
  load(frameOf(length));
  write(0x01, TX);
  bench.run(1000);
  expect(bench.sent[0].signal).toMatchObject({ durationUs, bytes: frameOf(length), powerDbm: 14 });
});

test("takes time to start sending, returns to standby, and accounts for each mode", () => {
  const { bench, chip, write, read, load } = setUp();
  load(FRAME);
  write(0x01, TX);
  expect(read(0x01)).toBe(0x82);
  bench.run(200_000);
  expect(bench.sent[0].startUs).toBe(1100);
  expect([read(0x01), read(0x12)]).toEqual([STANDBY, 0x08]);
  write(0x01, SLEEP);
  bench.run(5000);
  expect(chip.timeInModeUs()).toEqual({ sleep: 5000, standby: 97_945, transmit: 103_055, receive: 0 });
});

test("cuts a frame off when it leaves transmit mode", () => {
  const { bench, write, read, load } = setUp();
  load(FRAME);
  write(0x01, TX);
  bench.run(50_000);
  write(0x01, STANDBY);
  bench.run(100_000);
  expect([bench.sent[0].isAborted, read(0x12)]).toEqual([true, 0]);
});

test.each([
  [STANDBY, 0x50],
  [SLEEP, 0],
])("from mode %i, the last usable part of a preamble leaves flags %i", (mode, flags) => {
  const { bench, write, read } = setUp();
  write(0x01, mode);
  bench.start(FRAME);
  bench.run(3 * 2048 - 300);
  write(0x01, RX);
  bench.run(200_000);
  expect(read(0x12)).toBe(flags);
});

test("raises RxDone 1648 µs after an SF8 frame, and shows 'RX on-going' even on an idle air", () => {
  const { bench, write, read, dio0 } = setUp();
  write(0x01, RX);
  const endUs = bench.start(FRAME);
  expect(read(0x18)).toBe(0x04);
  bench.run(50_000);
  expect(read(0x18)).toBe(0x0f);
  bench.time.runUntil(endUs + 1647);
  expect(dio0.read()).toBe(0);
  bench.run(1);
  expect(dio0.read()).toBe(1);
});

test("holds DIO0 high across mode changes, so a stale flag hides the next edge", () => {
  const { bench, write, edgesUs } = setUp();
  write(0x01, RX);
  bench.offer(FRAME);
  write(0x01, STANDBY);
  write(0x01, RX);
  bench.offer(FRAME);
  expect(edgesUs).toHaveLength(1);
  write(0x12, 0x40);
  bench.offer(FRAME);
  expect(edgesUs).toHaveLength(2);
});

test("serves edges late by varying amounts, and merges those that wait together", () => {
  const { bench, write, edgesUs } = setUp();
  write(0x01, RX);
  const delaysUs = [1, 2, 3].map((_, i) => {
    write(0x12, 0xff);
    const endUs = bench.offer(FRAME);
    return edgesUs[i] - endUs - 1648;
  });
  expect(new Set(delaysUs.filter((delayUs) => delayUs > 0 && delayUs < 2000)).size).toBe(3);
  for (const mapping of [0x40, 0x00, 0x40, 0x00]) write(0x40, mapping);
  bench.run(2000);
  expect(edgesUs).toHaveLength(4);
});

test("after a supply dip it is silent, and then in FSK standby with its reset values", () => {
  const { bench, chip, read } = setUp();
  chip.dipSupply();
  expect(read(0x42)).toBe(0);
  bench.run(10_000);
  expect([0x42, 0x01, 0x06, 0x09].map(read)).toEqual([0x12, 0x09, 0x6c, 0x4f]);
});

describe("misuse is loud", () => {
  type Parts = ReturnType<typeof setUp>;
  const writing =
    (...writes: [number, number][]) =>
    ({ write }: Parts) =>
      writes.forEach((pair) => write(...pair));
  const sending =
    (...writes: [number, number][]) =>
    (parts: Parts) => {
      parts.load(FRAME);
      writing(...writes, [0x01, TX])(parts);
    };
  const resetting =
    (pulseUs: number, waitUs: number) =>
    ({ bench, reset, read }: Parts) => {
      reset.write(0);
      bench.run(pulseUs);
      reset.write(1);
      bench.run(waitUs);
      read(0x42);
    };

  test.each<[string, (parts: Parts) => unknown]>([
    ["lost in sleep", sending([0x01, SLEEP], [0x01, STANDBY])],
    ["never written", sending([0x22, 21])],
    ["FIFO in sleep mode", writing([0x01, SLEEP], [0x00, 1])],
    ["FIFO in receive mode", writing([0x01, RX], [0x00, 1])],
    ["before the oscillator", writing([0x01, SLEEP], [0x01, STANDBY], [0x00, 1])],
    ["LoRa bit outside sleep", writing([0x01, 0x01])],
    ["0x1e in receive mode", writing([0x01, RX], [0x1e, 0x74])],
    ["0x1e in FSK mode", writing([0x01, 0x00], [0x1e, 0x74])],
    ["receiving in FSK mode", writing([0x01, 0x00], [0x01, 0x05])],
    ["during image calibration", writing([0x01, 0x00], [0x01, 0x01], [0x3b, 0xc2], [0x01, 0x00])],
    ["read-only", writing([0x42, 0])],
    ["mode 7 is not modelled", writing([0x01, 0x87])],
    ["IQ registers disagree", writing([0x33, 0x67], [0x01, RX])],
    ["125000 Hz against erratum 2.1", writing([0x36, 0x02], [0x01, RX])],
    ["125000 Hz against erratum 2.3", writing([0x31, 0xc3], [0x01, RX])],
    ["500000 Hz against erratum 2.1", writing([0x1d, 0x92], [0x31, 0xc3], [0x36, 0x02], [0x01, RX])],
    ["500000 Hz against erratum 2.3", writing([0x1d, 0x92], [0x36, 0x02], [0x3a, 0x64], [0x01, RX])],
    ["RFO", sending([0x09, 0x4f])],
    ["current limit", sending([0x0b, 0x20])],
    ["a reset of 100 µs", resetting(50, 10_000)],
    ["a wait of 5 ms", resetting(1000, 4000)],
    ["not aligned", ({ spi }) => spi.write(FRAME.subarray(1))],
    ["pin 18 is in use", ({ wiring }) => new wiring.Digital({ pin: 18, mode: 8 })],
    ["writing an input", ({ dio0 }) => dio0.write(1)],
  ])("%s", (words, act) => {
    const parts = setUp();
    expect(() => act(parts)).toThrow(new RegExp(`^radio chip misuse: .*${words}`));
  });
});
