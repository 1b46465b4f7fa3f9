import { MAX_CALLBACK_US, noValues, SHIPPED } from "../../esp32/probes/shipped.js";
import { describeReading, onBench } from "./bench.js";

const FAULTS = {
  "unplugged with its resistor": (probes) => probes.setCable("unplugged"),
  "cut off": (probes) => probes.setCable("cut"),
  shorted: (probes) => probes.setCable("shorted"),
  "without power for a moment": (probes) => (probes.setCable("cut"), probes.setCable("plugged")),
};

for (const [name, { values }] of Object.entries(SHIPPED))
  describeReading(name, () => {
    // The Heltec V3 switches its probe off between readings, and the other does not.
    describe.each(["heltec-v3", "ttgo-v2-1"])("on %s", (board) => {
      test.each(Object.keys(FAULTS))("a probe that is %s at any step gives no wrong value", async (fault) => {
        const { probes, read } = await onBench(name, {}, board);
        expect(await read()).toEqual(values);
        const steps = probes.useCount;
        let failures = 0;
        for (let step = 1; step <= steps; step++) {
          const faultCount = probes.useCount + step;
          probes.onUse = () => probes.useCount === faultCount && FAULTS[fault](probes);
          const got = await read();
          expect([values, noValues(name)]).toContainEqual(got);
          failures += Object.values(got).includes(null);
          probes.onUse = undefined;
          probes.setCable("plugged");
          expect(await read()).toEqual(values);
        }
        expect(failures).toBeGreaterThan(0);
      });

      test.each(["unplugged", "cut", "shorted"])("a cable that is %s does not block", async (cable) => {
        const { probes, read, watch } = await onBench(name, {}, board);
        probes.setCable(cable);
        expect(await read()).toEqual(noValues(name));
        expect(watch.longestUs).toBeGreaterThan(0);
        expect(watch.longestUs).toBeLessThan(MAX_CALLBACK_US);
        probes.setCable("plugged");
        expect(probes.isPowered).toBe(board !== "heltec-v3");
      });
    });

    test("a short payload gets the fields that fit, and a long one is left zero after them", async () => {
      const { rig } = await onBench(name);
      const { payload } = await rig.client.read(12);
      expect(payload).toMatch(/^0f4.(....){1,3}0{8,}$/);
      expect(await rig.client.read(3)).toEqual({ payload: `${payload.slice(0, 4)}00` });
    });
  });

describeReading("bme280", (name) => {
  test("a short circuit that silences a T-Beam's power chip too gives no battery value", async () => {
    const { probes, sample } = await onBench(name, {}, "t-beam");
    probes.setCable("shorted");
    expect(await sample()).toEqual({ battery: null, ...noValues(name) });
  });
});
