import { AirtimeBudget } from "../../shared/airtime-budget.js";
import { beaconPeriodFor, withSensorSlots } from "../../shared/settings.js";
import { limitLoss } from "./analysis/analyse.js";
import { isIdeal, isSynchronised } from "./analysis/hearing.js";
import { percent } from "../format.js";
import { legalNoteFor } from "./legal-notes.js";
import { optionOf } from "./options.js";
import { hearingFor, type Plan, type Question } from "./plan.js";
import { WORTHWHILE_LOSS } from "./recommend.js";
import type { SlotUse } from "./slot-use.js";

/** Above this share of its budget, a sliding relay is cutting its frames short to stay lawful. */
const THROTTLED_SHARE = 0.9;
const HIGH_LOSS = 0.2;
const NOTICEABLE_LOSS = 0.001;
/** Above this share of its slots, a sensor often has a reading ready before the one before has gone. */
const NEARLY_FULL = 0.7;

function whyNoRelay({ layout, withRelays, withoutRelays }: Plan): string {
  if (!withRelays)
    return "No relay can be recommended: none is lawful, quick enough and leaves the sensors their slots. Allow a longer delay or lengthen the interval.";
  const gain = `A relay would not help: loss would go from ${percent(withoutRelays.mlr)} to ${percent(withRelays.mlr)}.`;
  if (withoutRelays.mlr < 2 * WORTHWHILE_LOSS) return `${gain} The gateway already hears nearly everything.`;
  if (withoutRelays.mlr - limitLoss(layout.hearing) < 2 * WORTHWHILE_LOSS)
    return `${gain} It would hear few of the messages that the gateway misses.`;
  return `${gain} Too little of what it hears would reach the gateway.`;
}

function ownedSlotsNote(question: Question, { network, chosen }: Plan): string | false {
  if (chosen.settings.access === "scheduled" || isIdeal(chosen.settings)) return false;
  const ids = network.sensors.map(({ id }) => id);
  const settings = withSensorSlots({ ...chosen.settings, access: "scheduled" }, ids);
  const { mlr, obstacle } = optionOf(settings, hearingFor(question, { ...network, settings }), Infinity);
  return (
    !obstacle &&
    chosen.mlr - mlr >= NOTICEABLE_LOSS &&
    `With --access scheduled each sensor owns a slot, so nothing collides, and ${percent(mlr)} would be lost.`
  );
}

function beaconNote({ chosen: { settings, rdc, beaconRdc } }: Plan): string | false {
  const periodS = beaconPeriodFor(settings.intervalS);
  return (
    beaconRdc > rdc / 2 &&
    periodS > settings.beaconPeriodS &&
    `Most of the relays' airtime goes on beacons. At this interval, beacon_period_s = ${periodS} is enough; the boards must then be provisioned again.`
  );
}

/** What the figures alone do not say. */
export function notesOn(question: Question, plan: Plan, slots: SlotUse | undefined): string[] {
  const { maxDelayS } = question;
  const { settings, relayDuty, mlr, p95DelayS } = plan.chosen;
  const isSliding = settings.protocol === "sliding";
  const { sustainedDuty } = new AirtimeBudget(settings.region, settings.relayFrequencyHz);
  return [
    legalNoteFor(settings),
    !plan.relayHelps && whyNoRelay(plan),
    isSliding &&
      relayDuty > THROTTLED_SHARE * sustainedDuty &&
      "The relay is at its legal duty cycle. The loss allows for that, but no airtime is left to repair an outage. A longer delay or more relays would ease it.",
    isSliding &&
      p95DelayS > maxDelayS &&
      "The longest delay bounds how long the relay holds a message. One whose first frame is lost waits for the next, or for a repair.",
    mlr > HIGH_LOSS &&
      "Loss stays high. No relay brings back frames that collide or fade everywhere: a longer interval, a shorter payload or another gateway would do more.",
    ownedSlotsNote(question, plan),
    slots &&
      slots.fullness > NEARLY_FULL &&
      "The network is nearly full. A sensor whose readings come close together takes the next one late, and so may send fewer than planned.",
    beaconNote(plan),
    settings.access === "slotted" &&
      !isSynchronised(settings) &&
      "Without beacons the sensors send unslotted, and the figures allow for that.",
    !isIdeal(settings) &&
      !slots &&
      Math.abs(settings.relayFrequencyHz - settings.sensorFrequencyHz) < settings.bandwidthHz &&
      "Relays and sensors share a channel, and the figures leave out their interference. Check with xorelay simulate.",
  ].filter((note) => typeof note === "string");
}
