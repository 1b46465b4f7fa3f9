import { probeRun, SHIPPED, type ProbeName } from "../probes/shipped.js";
import type { Check } from "../scenario.js";

const RUN = "a probe that comes and goes";

export default [
  ...(Object.keys(SHIPPED) as ProbeName[]).map((reading): Check => [
    { board: "heltec-v3", power: "battery", reading },
    { [RUN]: probeRun(reading) },
  ]),
  [{ board: "heltec-v2", reading: "ds18b20" }, { [RUN]: probeRun("ds18b20") }],
  [
    { board: "t-beam", reading: "sht3x" },
    { [`${RUN}, beside an AXP2101`]: { ...probeRun("sht3x"), powerChip: "AXP2101" } },
  ],
] satisfies Check[];
