import { limitLoss } from "../planner/analysis/analyse.js";
import { analyseNetwork, hearingFor } from "../planner/plan.js";
import { simulate, type Scenario, type SimulationResult } from "./simulate.js";

export interface Row {
  readonly result: SimulationResult;
  /** The planner's closed forms, which know only steady links and relays that last. */
  readonly predicted?: {
    readonly mlr: number;
    readonly rdc: number;
    readonly p95DelayS: number;
    /** The loss if all that a relay's site can hear arrived. */
    readonly limit: number;
  };
}

export function runRow(scenario: Scenario, onProgress: (share: number) => void): Row {
  const { network, conditions, relayFailures } = scenario;
  const result = simulate(scenario, onProgress);
  if (conditions || relayFailures) return { result };
  const { mlr, rdc, p95DelayS } = analyseNetwork({}, network);
  return { result, predicted: { mlr, rdc, p95DelayS, limit: limitLoss(hearingFor({}, network)) } };
}
