import type { Sx1262Chip } from "../../../tools/simulator/chips/sx1262/chip.js";
import { Bench, frameOf, RELAY, SENSOR, SETTLE_US, WIDE } from "./bench.js";

const FRAME = frameOf(20);

function setUp() {
  const bench = new Bench();
  const { radio, chip } = bench.modelled({ chip: "sx1262" });
  bench.run(50_000);
  return { bench, radio, chip: chip as Sx1262Chip };
}

test("calibrates the image for the band that it listens in, once", () => {
  const { bench, radio, chip } = setUp();
  const bands = [SENSOR, RELAY, WIDE].map((channel) => {
    radio.listen(channel, bench.onPacket);
    bench.run(SETTLE_US);
    return chip.settings.imageBand;
  });
  expect([bands[0], bands[2]]).toEqual([
    [0xd7, 0xdb],
    [0xe1, 0xe9],
  ]);
  expect(bands[1]).toBe(bands[0]);
});

test.each([
  [0x12, [0x14, 0x24]],
  [0x34, [0x34, 0x44]],
])("spreads the sync word %i over two bytes, as LoRaMac-node does", (syncWord, bytes) => {
  const { bench, radio, chip } = setUp();
  bench.transmit(radio, FRAME, { channel: { ...RELAY, syncWord } });
  expect([chip.settings.read(0x0740), chip.settings.read(0x0741)]).toEqual(bytes);
});

test("waits for the TCXO on a timer, and never blocks the event loop for it", () => {
  const { bench, radio, chip } = setUp();
  const listen = () => radio.listen(SENSOR, bench.onPacket);
  const sleep = () => radio.sleep();
  const ask = () => [radio.problem(), radio.isReceiving()];
  const send = () => bench.transmit(radio, FRAME, { leadUs: 0 });
  for (const call of [listen, ask, sleep, listen, send, sleep, ask, send, listen, sleep, send]) {
    const beforeUs = chip.busy.waitedUs;
    call();
    bench.run(1000);
    expect(chip.busy.waitedUs - beforeUs).toBeLessThan(2000);
  }
});

test.each([
  ["a preamble that no header follows", ["PREAMBLE_DETECTED"], 41_472],
  ["a damaged header", ["PREAMBLE_DETECTED", "HEADER_ERROR"], 41_472],
  ["a header that no packet follows", ["PREAMBLE_DETECTED", "HEADER_VALID"], 707_072],
] as const)("stops counting %s as a reception, and hears the next frame", (_, flags, limitUs) => {
  const { bench, radio, chip } = setUp();
  radio.listen(SENSOR, bench.onPacket);
  bench.run(SETTLE_US);
  chip.hearNoise([...flags]);
  expect(radio.isReceiving()).toBe(true);
  bench.run(limitUs);
  expect(radio.isReceiving()).toBe(true);
  bench.run(1);
  expect(radio.isReceiving()).toBe(false);
  // Also when nobody asks.
  chip.hearNoise([...flags]);
  bench.run(limitUs + 110_000);
  expect(radio.isReceiving()).toBe(false);
  bench.offer(FRAME);
  expect(bench.heard).toEqual([FRAME]);
});

test("names a BUSY line that stays high, sends nothing past it, and works once it falls", () => {
  const { bench, radio, chip } = setUp();
  const busy = jest.spyOn(chip, "readBusy").mockReturnValue(true);
  expect(bench.transmit(radio, FRAME)).toBe(false);
  expect(radio.problem()).toMatch("BUSY line stays high");
  expect(radio.faults()).toEqual({ chipReset: 1, stuckBusy: 1 });
  busy.mockRestore();
  bench.run(1_100_000);
  expect(bench.transmit(radio, FRAME)).toBe(true);
});
