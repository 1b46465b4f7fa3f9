import { OperationError } from "../../../../gateway/network/errors.js";
import { bandOf, type Band } from "../../../../shared/regions.js";
import { percent } from "../../../format.js";
import type { Member, Trial } from "../trial.js";

/** A short stretch holds up to one frame more than the mean rate for each start, and a trial has at most two. */
const SPARE_FRAMES = 2;

interface Usage {
  readonly name: string;
  readonly band: Band;
  airtimeUs: number;
  spareUs: number;
  durationUs: number;
}

function airtimesOf(trial: Trial, member: Member): number[] {
  const { role, id } = member.settings;
  if (role === "relay")
    return trial.relayFrames.flatMap(({ relay, airtimeUs }) => (relay === id ? [airtimeUs] : []));
  return trial
    .framesOf(member)
    .flatMap(({ timesSent }) => Array<number>(timesSent).fill(trial.plan.sensorAirtimeUs));
}

/** Judges each board on each band by what the concentrator heard, not by what the board says. */
export function checkDutyCycle(trials: readonly Trial[]): string {
  const usages: Usage[] = [];
  for (const trial of trials) {
    const { region, sensorFrequencyHz, relayFrequencyHz } = trial.plan.settings;
    for (const member of trial.members) {
      const { name } = member.client;
      const band = bandOf(
        region,
        member.settings.role === "relay" ? relayFrequencyHz : sensorFrequencyHz,
      ) as Band;
      let usage = usages.find((other) => other.name === name && other.band === band);
      if (!usage) usages.push((usage = { name, band, airtimeUs: 0, spareUs: 0, durationUs: 0 }));
      const airtimesUs = airtimesOf(trial, member);
      usage.airtimeUs += airtimesUs.reduce((sum, airtimeUs) => sum + airtimeUs, 0);
      usage.spareUs += SPARE_FRAMES * Math.max(0, ...airtimesUs);
      usage.durationUs += trial.durationUs;
    }
  }
  const describe = ({ name, band, airtimeUs, durationUs }: Usage): string =>
    `${name} ${percent(airtimeUs / durationUs)} of ${100 * band.dutyCycle}%`;
  const over = usages.find(
    (usage) => usage.airtimeUs - usage.spareUs > usage.band.dutyCycle * usage.durationUs,
  );
  if (over) {
    throw new OperationError(
      `${describe(over)} allowed in ${over.band.fromHz / 1e6}-${over.band.toHz / 1e6} MHz. ` +
        "Do not deploy it: check its clock, and whether its radio sends frames more than once",
    );
  }
  // Where the law sets no duty cycle, this alone would show.
  for (const trial of trials) {
    const sensor = trial.sensors.find((member) =>
      trial.framesOf(member).some(({ timesSent }) => timesSent > 1),
    );
    if (sensor)
      throw new OperationError(
        `${sensor.label} sends frames more than once. Do not deploy it: check its radio`,
      );
  }
  return usages.map(describe).join(", ");
}
