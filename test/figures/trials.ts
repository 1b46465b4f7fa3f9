import type { NetworkSettings } from "../../shared/settings.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { bestWindow, limitLoss, type Analysis } from "../../tools/planner/analysis/analyse.js";
import { analyseNetwork, hearingFor } from "../../tools/planner/plan.js";
import { buildScenario } from "../../tools/simulator/build-scenario.js";
import { simulate, type Scenario, type SimulationResult } from "../../tools/simulator/simulate.js";

/** The paper preset, with these changes. */
export interface Trial extends Partial<NetworkSettings> {
  readonly sensors: number;
}

function scenarioOf({ sensors, ...settings }: Trial): Scenario {
  return buildScenario({ base: "paper", settings, sensorCount: sensors, seed: 1, slots: 0 });
}

export function analysed(trial: Trial): Analysis {
  return analyseNetwork({}, scenarioOf(trial).network);
}

export function limitOf(sensors: number): number {
  return limitLoss(hearingFor({}, scenarioOf({ sensors }).network));
}

export function atBestWindow(trial: Trial): Trial {
  if (trial.protocol !== "single" && trial.protocol !== "cooperative") return trial;
  const { network } = scenarioOf(trial);
  return { ...trial, receiveWindow: bestWindow(network.settings, hearingFor({}, network)) };
}

export type Simulator = (trial: Trial) => SimulationResult;

/** Runs each trial once, for as long as its sensors take to send this many messages. */
export function simulator(messageCount: number): Simulator {
  const results = new Map<string, SimulationResult>();
  return (trial) => {
    const scenario = scenarioOf(trial);
    const { settings } = scenario.network;
    const key = JSON.stringify([trial.sensors, settings]);
    const slots = Math.round(
      (messageCount * settings.intervalS * 1e6) / trial.sensors / new SlotPlan(settings).slotUs,
    );
    const result = results.get(key) ?? simulate({ ...scenario, slots });
    results.set(key, result);
    return result;
  };
}
