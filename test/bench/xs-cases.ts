import type { Image } from "../../tools/boards/image.js";
import { CUT_DB, NAMED_CONDITIONS, type Conditions } from "../../tools/simulator/conditions.js";
import { PAPER_SINGLE, type Scenario } from "../esp32/scenario.js";

export interface Case extends Omit<Scenario, "image"> {
  readonly choices?: Partial<Image>;
  readonly conditions?: Conditions;
  /** How long it runs at least. */
  readonly leastS: number;
  /** The share of `--frames` that it runs for. Only such a case is long enough to show growth. */
  readonly share?: number;
  /** Messages must come back after an outage. */
  readonly repairs?: boolean;
}

/** The gateway is dark for ten minutes, and the relay has the rest of the run to repair that. */
const OUTAGE = {
  conditions: {
    changes: (["gateway", "backhaul"] as const).flatMap((link) => [
      { timeS: 0, link, marginDb: CUT_DB },
      { timeS: 600, link },
    ]),
  },
  leastS: 1100,
  repairs: true,
};
const SCHEDULED = { access: "scheduled", traffic: "periodic" } as const;
const SX1262 = { board: "heltec-v3" } as const;
/** A sensor needs no company. */
const SENSOR = { role: "sensor", sensorCount: 1, leastS: 900 } as const;
const RELAY = { role: "relay", leastS: 100 } as const;
/** Sixty sensors keep the batches full, and ten of them are blocked for a while. */
const BUSY_RELAY = { ...RELAY, sensorCount: 60, conditions: NAMED_CONDITIONS.blocked, leastS: 600 };

export const CASES: Record<string, Case> = {
  sensor: { ...SENSOR, share: 0.2 },
  "scheduled-sensor": { ...SENSOR, ...OUTAGE, repairs: false, choices: SX1262, settings: SCHEDULED },
  "long-payload-sensor": { ...SENSOR, settings: { payloadBytes: 200, intervalS: 120 } },
  "sleeping-sensor": {
    ...SENSOR,
    choices: { ...SX1262, power: "battery" },
    settings: { ...SCHEDULED, intervalS: 120 },
  },
  relay: { ...BUSY_RELAY, share: 1 },
  "scheduled-relay": { ...BUSY_RELAY, choices: SX1262, settings: SCHEDULED },
  repair: { ...RELAY, ...OUTAGE },
  "scheduled-repair": { ...RELAY, ...OUTAGE, choices: SX1262, settings: SCHEDULED },
  "immediate-relay": { ...RELAY, settings: { protocol: "immediate" } },
  "uncoded-relay": { ...RELAY, settings: { protocol: "uncoded" } },
  "single-relay": { ...RELAY, settings: PAPER_SINGLE },
  "cooperative-relay": { ...RELAY, settings: { protocol: "cooperative" } },
};
