import { tuningOf } from "../../../tools/simulator/air.js";
import { Sx1276Chip } from "../../../tools/simulator/chips/sx1276/chip.js";
import { Wiring } from "../../../tools/simulator/chips/wiring.js";
import { Bench, frameOf, RELAY, SENSOR } from "./bench.js";
import { describeWithSdk, loadSdkDriver } from "./sdk-driver.js";

// These show that the adapter is needed, and that the model catches what it works around.
// If one fails, the SDK has mended that fault.
describeWithSdk("the SDK's driver without the adapter", () => {
  function setUp(settings: object) {
    const bench = new Bench();
    const chip = new Sx1276Chip(bench.time, bench.air, bench.site);
    const { pins, Digital } = new Wiring(chip, bench);
    const Driver = loadSdkDriver((ms) => bench.run(1000 * ms));
    const driver = new Driver({
      spi: { ...pins.spi, hz: 9_000_000, mode: 0 },
      select: { ...pins.select, mode: Digital.Output },
      reset: { ...pins.reset, mode: Digital.Output },
      interrupt: { ...pins.interrupt, mode: Digital.InputPullDown },
      bandwidth: 125,
      enableReceiver: false,
      ...settings,
    });
    bench.run(1000);
    return { bench, chip, driver };
  }

  test("is no longer heard after its first change of SF, which turns LDRO on", () => {
    const { bench, driver } = setUp({ frequency: 869.525, spreadingFactor: 8 });
    const heardAt: number[] = [];
    bench.air.listen(
      bench.air.attach({ role: "gateway", id: 0 }),
      [tuningOf({ ...RELAY, spreadingFactor: 8 }), tuningOf(RELAY)],
      ({ tuning }) => heardAt.push(tuning.spreadingFactor),
    );
    for (const spreadingFactor of [8, 7, 8]) {
      driver.configure({ spreadingFactor });
      driver.write(frameOf(20));
      bench.run(500_000);
    }
    expect(bench.sent.map(({ signal }) => signal.tuning.lowDataRate)).toEqual([false, true, true]);
    expect(heardAt).toEqual([8]);
  });

  test.each([
    [125, "2.3"],
    [500, "2.1"],
  ])("listens at %i kHz against erratum %s", (bandwidth, erratum) => {
    expect(() => setUp({ bandwidth, enableReceiver: true })).toThrow(`erratum ${erratum}`);
  });

  test("accepts a packet with no CRC, and reads an SNR of -5 dB as 59", () => {
    const onReadable = jest.fn();
    const { bench, chip, driver } = setUp({ frequency: 868.1, spreadingFactor: 8, onReadable });
    Object.assign(chip.registers, { 0x2f: 0x40, 0x31: 0x43 });
    driver.configure({ enableReceiver: true });
    bench.offer(frameOf(20), SENSOR, { hasCrc: false, powerDbm: -122 });
    expect(onReadable).toHaveBeenCalledWith(20);
    expect(driver.statistics().snr).toBe(59);
  });
});
