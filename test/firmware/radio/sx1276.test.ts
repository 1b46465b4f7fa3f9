import type { Sx1276Chip } from "../../../tools/simulator/chips/sx1276/chip.js";
import { describeEachDriver } from "./sdk-driver.js";
import { Bench, frameOf, SENSOR, WIDE } from "./bench.js";

test("a long frame takes no more SPI transactions than a short one, in either direction", () => {
  const [short, long] = [1, 255].map((length) => {
    const bench = new Bench();
    const { radio, wiring } = bench.modelled({ chip: "sx1276" });
    bench.run(50_000);
    bench.transmit(radio, frameOf(1));
    const before = wiring.transactionCount;
    bench.transmit(radio, frameOf(length));
    const sending = wiring.transactionCount - before;
    radio.listen(SENSOR, bench.onPacket);
    bench.run(5000);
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

describeEachDriver("an SX1276's receiver", (driver) => {
  if (driver.chip !== "sx1276") return;
  test("has calibration, errata, LNA boost and automatic gain, after any change and after a supply dip", () => {
    const bench = new Bench();
    const { radio, ...model } = bench.modelled(driver);
    const chip = model.chip as Sx1276Chip;
    const values = (...addresses: number[]) => addresses.map((address) => chip.registers[address]);
    radio.listen(WIDE, bench.onPacket);
    bench.run(50_000);
    expect(values(0x0c, 0x26, 0x31, 0x36, 0x3a)).toEqual([0x23, 0x04, 0xc3, 0x02, 0x64]);
    bench.transmit(radio, frameOf(20));
    radio.listen(SENSOR, bench.onPacket);
    for (let i = 0; i < 2; i++) {
      bench.run(100_000);
      expect(chip.calibratedAtHz).toBe(868_000_000);
      expect(values(0x0c, 0x26, 0x2f, 0x30, 0x31, 0x36)).toEqual([0x23, 0x04, 0x40, 0x00, 0x43, 0x03]);
      chip.dipSupply();
    }
  });
});
