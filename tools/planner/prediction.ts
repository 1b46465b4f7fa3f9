import type { Network } from "../../gateway/network/network.js";
import type { NetworkSettings } from "../../shared/settings.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { fitLinks, isEnoughToFit } from "./fit.js";
import type { SensorRecord } from "./measure.js";
import { predict, withSites } from "./options.js";
import { hearingFor } from "./plan.js";

/** Losses and airtime are fractions, as `simulate` gives them. */
export interface Prediction {
  readonly mlr: number;
  readonly directLoss: number;
  readonly rdc: number;
  readonly p95DelayS: number;
}

/**
 * What the planner expects of any settings, on the links that explain these counts. The network has the
 * settings under which they were counted. Undefined if the messages are too few to show the links.
 */
export function predictFromMeasured(
  network: Network,
  records: readonly SensorRecord[],
  backhaulDb?: number,
): ((settings: NetworkSettings) => Prediction) | undefined {
  if (!isEnoughToFit(records)) return undefined;
  const fit = fitLinks(network, records, backhaulDb);
  return (settings) => {
    const varied = withSites(fit.network, { ...settings, intervalS: fit.network.settings.intervalS });
    const hearing = hearingFor(fit, varied);
    const { mlr, rdc, p95DelayS } = predict(new SlotPlan(varied.settings), hearing);
    return { mlr, directLoss: hearing.directLoss, rdc, p95DelayS };
  };
}
