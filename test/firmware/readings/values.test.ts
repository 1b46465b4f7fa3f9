import { writeFields } from "../../../firmware/sensor/reading-fields.js";
import { RECORDED_BME280 } from "../../esp32/probes/bme280.js";
import { withCrc } from "../../esp32/probes/ds18b20.js";
import { withChecksum } from "../../esp32/probes/sht3x.js";
import { SHIPPED, valuesIn } from "../../esp32/probes/shipped.js";
import { describeReading, onBench } from "./bench.js";

const flip = (length, index) => (bytes) =>
  bytes.length === length ? bytes.with(index, bytes[index] ^ 4) : bytes;

test("the models' checksums are those of their makers' examples", () => {
  expect(withChecksum(0xbeef)).toEqual([0xbe, 0xef, 0x92]);
  expect(withCrc([0x02, 0x1c, 0xb8, 0x01, 0x00, 0x00, 0x00]).at(-1)).toBe(0xa2);
});

test.each([NaN, Infinity, 327.68, -327.69, undefined])(
  "a temperature of %s is sent as no value",
  (temperature) => {
    const payload = new Uint8Array(6);
    writeFields(payload, "sht3x", { battery: 3.7, temperature, humidity: 0 });
    expect(valuesIn(payload, "sht3x")).toEqual({ battery: 3.7, temperature: null, humidity: 0 });
  },
);

describeReading("sht3x", (name) => {
  test.each([
    [0x44, -40, 0],
    [0x45, 0, 100],
    [0x44, 125, 45.67],
  ])("at address %i it reads %d °C and %d %%", async (address, celsius, humidityPercent) => {
    const { read } = await onBench(name, { address, celsius, humidityPercent });
    expect(await read()).toEqual({ temperature: celsius, humidity: humidityPercent });
  });

  test("a bad CRC costs only its own value", async () => {
    const { probes, read } = await onBench(name);
    for (let index = 0; index < 6; index++) {
      probes.corrupt = flip(6, index);
      expect(await read()).toEqual({
        ...SHIPPED.sht3x.values,
        [index < 3 ? "temperature" : "humidity"]: null,
      });
    }
  });
});

describeReading("ds18b20", (name) => {
  test("it reads the whole range, but not the power-on value", async () => {
    const { probe, read } = await onBench(name);
    const [given, got] = [[125, 85.0625, 85, 25.0625, 0, -0.5, -55, 127.9375], []];
    for (probe.celsius of given) got.push((await read()).temperature);
    expect(got).toEqual([125, 85.06, null, 25.06, 0, -0.5, -55, null]);
  });

  test.each([9, 10, 11])("a probe that was set to %i bits reads right", async (resolutionBits) => {
    const { read } = await onBench(name, { resolutionBits, celsius: -10.5 });
    expect(await read()).toEqual({ temperature: -10.5 });
  });

  test("a wrong bit in any byte, or nothing but zeros, gives no value", async () => {
    const { probes, read } = await onBench(name);
    const flips = [8, 9].flatMap((length) => Array.from({ length }, (_, index) => flip(length, index)));
    for (probes.corrupt of [...flips, (bytes) => (bytes.length === 9 ? bytes.fill(0) : bytes)])
      expect(await read()).toEqual({ temperature: null });
  });
});

describeReading("tmp102", (name) => {
  test("each reading is fresh, and leaves the probe shut down", async () => {
    const { probe, read } = await onBench(name, {}, "t-beam");
    for (probe.celsius of [-40, 0, 25.25, 125]) {
      expect(await read()).toEqual({ temperature: probe.celsius });
      expect(probe.isShutDown).toBe(true);
    }
  });
});

describeReading("bme280", (name) => {
  const words = [27504, 26435, -1000, 36477, -10685, 3024, 2855, 140, -7, 15500, -14600, 6000];
  const calibration = `${Buffer.from(Int16Array.from(words).buffer).toString("hex")}004b`;

  test("a BMP280 gives its datasheet's worked example, and no humidity", async () => {
    const data = [415_148, 519_888].map((raw) => `${raw.toString(16)}0`).join("");
    const { read } = await onBench(name, { address: 0x77, memory: { calibration, data } });
    expect(await read()).toEqual({ temperature: 25.08, humidity: null, pressure: 1006.5 });
  });

  // The values are those that Bosch's BME280_SensorAPI 3.5.1 gives for these registers, rounded.
  test.each([
    [{ calibration, humidityCalibration: "6a01001329031e", data: "7000005a00007000" }, -22.57, 46.27, 865],
    [{ calibration, humidityCalibration: "6a0128132dfce2", data: "900000a000006800" }, 67.32, 40.31, 751.2],
    [{ ...RECORDED_BME280, data: "4a52c0800000c000" }, 22.97, 100, 1008.2],
    [{ ...RECORDED_BME280, data: "4a52c08096c01000" }, 23.72, 0, 1009.4],
  ])("it agrees with Bosch's own driver (%#)", async (memory, temperature, humidity, pressure) => {
    const { read } = await onBench(name, { memory });
    expect(await read()).toEqual({ temperature, humidity, pressure });
  });

  test("another chip at its address gives no value", async () => {
    const { probes, read } = await onBench(name);
    probes.corrupt = (bytes) => (bytes.length === 1 && bytes[0] === 0x60 ? [0x61] : bytes);
    expect(await read()).toEqual({ temperature: null, humidity: null, pressure: null });
  });
});

describeReading("analog", (name) => {
  test.each(["heltec-v3", "heltec-v2"])("on %s a voltage outside the range gives no value", async (board) => {
    const { rig, probe, read } = await onBench(name, {}, board);
    rig.run(1);
    const got = [];
    for (probe.levelMv of [0, 190, 210, 2440, 2460, 3300]) got.push((await read()).probe);
    expect(got).toEqual([null, null, 210, 2440, null, null]);
  });
});
