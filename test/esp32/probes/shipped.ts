// Each shipped reading with a model of its probe, for the tests and for firmware:check.
import { isDeepStrictEqual } from "node:util";
import { fieldValues } from "../../../gateway/network/fields.js";
import { fieldsOfReadings, readingBytes } from "../../../tools/setup/readings.js";
import { BATTERY_MV } from "../circuit.js";
import type { StartEngine } from "../engine.js";
import type { VirtualEsp32 } from "../esp32.js";
import Probes from "../parts/probes.js";
import type { Rig, Runs } from "../scenario.js";
import { Bme280 } from "./bme280.js";
import { Ds18b20 } from "./ds18b20.js";
import { Sht3x } from "./sht3x.js";
import { SoilProbe } from "./soil.js";
import { Tmp102 } from "./tmp102.js";

export const MAX_CALLBACK_US = 20_000;
const BATTERY_TOLERANCE_V = 0.002;
const INTERVAL_S = 60;

export const SHIPPED = {
  tmp102: { Model: Tmp102, values: { temperature: -7.25 } },
  ds18b20: { Model: Ds18b20, values: { temperature: -7.25 } },
  sht3x: { Model: Sht3x, values: { temperature: -7.25, humidity: 81.5 } },
  bme280: { Model: Bme280, values: { temperature: 23.72, humidity: 65.31, pressure: 1009.4 } },
  analog: { Model: SoilProbe, values: { probe: 1234 } },
};

export type ProbeName = keyof typeof SHIPPED;
type Values = Record<string, number | null>;

export function noValues(name: ProbeName): Values {
  return Object.fromEntries(Object.keys(SHIPPED[name].values).map((field) => [field, null]));
}

/** As the gateway reads them, under the fields that `init` writes. */
export function valuesIn(payload: Uint8Array, name: ProbeName): Values {
  return fieldValues(fieldsOfReadings([{ name }], 1), payload);
}

/** Call it before the first boot. The result keeps the length of the longest callback that worked the probe. */
export function watchCallbacks(esp32: VirtualEsp32): { longestUs: number } {
  const { time, startEngine } = esp32.options;
  const probes = esp32.part(Probes);
  const watch = { longestUs: 0 };
  const watched: StartEngine = (answer) => {
    const engine = startEngine(answer);
    const deliver = (event: string): ReturnType<typeof engine.deliver> => {
      const [startUs, uses] = [time.nowUs, probes.useCount];
      const result = engine.deliver(event);
      if (probes.useCount > uses) watch.longestUs = Math.max(watch.longestUs, time.nowUs - startUs);
      return result;
    };
    return { ...engine, deliver };
  };
  Object.assign(esp32.options, { startEngine: watched });
  return watch;
}

/** The probe is missing at first, then plugged in, unplugged and plugged in again, for a few messages each. */
export function plugInAndOut(rig: Rig): void {
  for (const cable of ["unplugged", "plugged", "cut", "plugged"] as const) {
    rig.esp32.part(Probes).setCable(cable);
    rig.run(4 * INTERVAL_S);
  }
}

export function withoutRepeats<T>(list: readonly T[]): T[] {
  return list.filter((item, index) => !isDeepStrictEqual(item, list[index - 1]));
}

export function probeRun(name: ProbeName): Runs[string] {
  let watch = { longestUs: 0 };
  return {
    role: "sensor",
    sensorCount: 1,
    settings: {
      access: "scheduled",
      traffic: "periodic",
      intervalS: INTERVAL_S,
      payloadBytes: readingBytes(name),
    },
    prepare({ esp32 }) {
      esp32.part(Probes).attach(new SHIPPED[name].Model());
      esp32.part(Probes).setCable("unplugged");
      watch = watchCallbacks(esp32);
    },
    async judge(rig) {
      const { board, esp32, field } = rig;
      plugInAndOut(rig);
      while (!esp32.run) rig.run(0.02);
      const { counts } = await rig.node();
      const all = rig.messages
        .toSorted((a, b) => a.counter - b.counter)
        .map(({ payload }) => valuesIn(payload, name));
      const isBatteryRight = ({ battery }: Values): boolean =>
        board.hasPowerChip || board.batteryDivider
          ? Math.abs(Number(battery) - BATTERY_MV / 1000) <= BATTERY_TOLERANCE_V
          : battery === null;
      const seen = withoutRepeats(all.map((values) => ({ ...values, battery: isBatteryRight(values) })));
      const [none, right] = [noValues(name), SHIPPED[name].values].map((values) => ({
        ...values,
        battery: true,
      }));
      const isSwitched = board.vext && !board.enable;
      const poweredShare = esp32.part(Probes).poweredUs / field.time.nowUs;
      return [
        !isDeepStrictEqual(seen, [none, right, none, right]) && `the gateway got ${JSON.stringify(seen)}`,
        watch.longestUs > MAX_CALLBACK_US && `a callback took ${watch.longestUs} µs`,
        isSwitched && poweredShare > 0.02 && `the probe had power for ${poweredShare} of the time`,
        ...(["readingFailed", "tooLate"] as const).map((count) => counts[count] > 0 && `it counts ${count}`),
      ];
    },
  };
}
