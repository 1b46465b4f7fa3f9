import { Bench, frameOf, SENSOR } from "./bench.js";

test("a long frame takes no more SPI transactions than a short one, in either direction", () => {
  const [short, long] = [1, 255].map((length) => {
    const bench = new Bench();
    const { radio, wiring } = bench.modelled();
    bench.run(50_000);
    const before = wiring.transactionCount;
    bench.transmit(radio, frameOf(length));
    const sending = wiring.transactionCount - before;
    radio.listen(SENSOR, bench.onPacket);
    bench.time.runUntil(bench.start(frameOf(length)));
    const beforeReading = wiring.transactionCount;
    bench.run(4000);
    expect(bench.heard).toEqual([frameOf(length)]);
    return { sending, reading: wiring.transactionCount - beforeReading };
  });
  expect(long).toEqual(short);
  expect(long.sending).toBeLessThanOrEqual(21);
  expect(long.reading).toBeLessThanOrEqual(10);
});
