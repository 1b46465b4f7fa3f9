import { AirtimeBudget } from "../../shared/airtime-budget.js";
import { BANDWIDTH_HZ } from "../../shared/airtime.js";
import { limitLoss } from "./analysis/analyse.js";
import { isSynchronised } from "./analysis/hearing.js";
import { percent } from "../format.js";
import { LEGAL_NOTES } from "./legal-notes.js";
import type { Plan, Question } from "./plan.js";
import { WORTHWHILE_LOSS } from "./recommend.js";

/** Above this share of its budget, a sliding relay is cutting its frames short to stay lawful. */
const THROTTLED_SHARE = 0.9;
const HIGH_LOSS = 0.2;

function whyNoRelay({ layout, withRelays, withoutRelays }: Plan): string {
  if (!withRelays)
    return "No relay can be recommended: none is both lawful and quick enough. Allow a longer delay or lengthen the interval.";
  const gain = `A relay would not help: loss would go from ${percent(withoutRelays.mlr)} to ${percent(withRelays.mlr)}.`;
  if (withoutRelays.mlr < 2 * WORTHWHILE_LOSS) return `${gain} The gateway already hears nearly everything.`;
  if (withoutRelays.mlr - limitLoss(layout.hearing) < 2 * WORTHWHILE_LOSS)
    return `${gain} It would hear few of the messages that the gateway misses.`;
  return `${gain} Too little of what it hears would reach the gateway.`;
}

/** What the figures alone do not say. */
export function notesOn({ maxDelayS }: Question, plan: Plan): string[] {
  const { settings, relayDuty, mlr, p95DelayS } = plan.chosen;
  const isSliding = settings.protocol === "sliding";
  const { sustainedDuty } = new AirtimeBudget(settings.region, settings.relayFrequencyHz);
  return [
    LEGAL_NOTES[settings.region],
    !plan.relayHelps && whyNoRelay(plan),
    isSliding &&
      relayDuty > THROTTLED_SHARE * sustainedDuty &&
      "The relay shortens its frames to stay within the duty cycle, and the loss allows for that. A longer delay or more relays would ease it.",
    isSliding &&
      p95DelayS > maxDelayS &&
      "The longest delay bounds how long the relay holds a message. One whose first frame is lost waits for the next.",
    mlr > HIGH_LOSS &&
      "Loss stays high. No relay brings back frames that collide or fade everywhere: a longer interval, a shorter payload or another gateway would do more.",
    settings.access === "slotted" &&
      !isSynchronised(settings) &&
      "Without beacons the sensors send unslotted, and the figures allow for that.",
    settings.region !== "unregulated" &&
      Math.abs(settings.relayFrequencyHz - settings.sensorFrequencyHz) < BANDWIDTH_HZ &&
      "Relays and sensors share a channel, and the figures leave out their interference. Check with xorelay simulate.",
  ].filter((note) => typeof note === "string");
}
