import { PAPER_MARGINS } from "../../gateway/network/network.js";
import { connectGateway } from "../../tools/simulator/connect.js";
import { Field } from "../../tools/simulator/field.js";
import { presetNetwork } from "../../tools/planner/presets.js";

/** A simulated network with its gateway, and a record of everything sent, delivered and dropped. */
export function startField(preset, settings = {}, { sensors = 20, margins = {}, ...options } = {}) {
  const network = presetNetwork(preset, settings, sensors, { ...PAPER_MARGINS, ...margins });
  const field = new Field({ network, seed: 1, isIdeal: preset === "paper", ...options });
  const run = {
    field,
    frames: [],
    messages: [],
    drops: [],
    gateway: undefined,
    plan: undefined,
    startGateway(gatewayOptions = {}) {
      run.gateway?.disconnect();
      run.gateway = connectGateway(field, gatewayOptions);
      run.plan = run.gateway.receiver.plan;
      run.gateway.receiver.on("delivery", ({ message }) => run.messages.push(message));
      run.gateway.receiver.on("drop", (reason) => run.drops.push(reason));
    },
    /** Returns the frames that started in that time. */
    forSeconds(seconds) {
      const before = run.frames.length;
      field.time.runUntil(field.time.nowUs + seconds * 1e6);
      return run.frames.slice(before);
    },
  };
  field.air.onTransmission = ({ from: { site }, signal, startUs }) =>
    run.frames.push({
      ...site,
      signal,
      startUs,
      endUs: startUs + signal.durationUs,
      sf: signal.tuning.spreadingFactor,
    });
  run.startGateway();
  return run;
}

export const statusOf = (fieldNode) => fieldNode.running.node.status();
export const fromSensors = (frames) => frames.filter(({ role }) => role === "sensor");
/** A relay's sums and forwarded frames, without its beacons. */
export const relayed = (frames) => frames.filter(({ role, sf }) => role === "relay" && sf === 7);
export const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;
