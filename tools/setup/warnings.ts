import type { Network } from "../../gateway/network/network.js";
import { formatRanges } from "../../gateway/network/entries.js";
import { toRanges } from "../../gateway/network/node-settings.js";
import { AirtimeBudget } from "../../shared/airtime-budget.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { hearingOf } from "../planner/analysis/hearing.js";
import { linksOf } from "../planner/analysis/links.js";
import { percent } from "../format.js";
import { busiestDuty, predict } from "../planner/options.js";
import { beaconPowerDbm } from "./forwarder-settings.js";
import { legalWarningFor } from "../planner/legal-notes.js";

const LOWEST_915_DOWNLINK_HZ = 923_000_000;

/** What is allowed in a network file, and yet is unlikely to be what its author wants. */
export function warningsFor(network: Network): string[] {
  const { powerDbm, beaconPeriodS } = network.settings;
  const beaconDbm = beaconPowerDbm(powerDbm);
  return [
    legalWarningFor(network.settings),
    transmitRangeWarning(network),
    dutyWarning(network),
    unservedWarning(network),
    beaconPeriodS > 0 &&
      beaconDbm < powerDbm &&
      `The concentrator has no ${powerDbm} dBm setting, so beacons go out at ${beaconDbm} dBm. A power_dbm of 12 or more avoids that.`,
  ].filter((warning) => typeof warning === "string");
}

function transmitRangeWarning({ settings }: Network): string | false {
  const { region, sensorFrequencyHz, beaconPeriodS } = settings;
  return (
    (region === "US915" || region === "AU915") &&
    beaconPeriodS > 0 &&
    sensorFrequencyHz < LOWEST_915_DOWNLINK_HZ &&
    `Beacons go out at ${sensorFrequencyHz / 1e6} MHz, but Semtech's reference concentrator is set up to transmit only from 923 to 928 MHz. Check that yours can, or move sensor_frequency_mhz.`
  );
}

function dutyWarning(network: Network): string | undefined {
  const { protocol, region, relayFrequencyHz } = network.settings;
  // A sliding relay fits its frames to its budget.
  if (protocol === "none" || protocol === "sliding") return undefined;
  const plan = new SlotPlan(network.settings);
  const duty = busiestDuty(plan, predict(plan, hearingOf(plan, linksOf(network))));
  const { sustainedDuty } = new AirtimeBudget(region, relayFrequencyHz);
  if (duty <= sustainedDuty) return undefined;
  return (
    `With protocol = "${protocol}" a relay needs a duty cycle of ${percent(duty)} and may use ${percent(sustainedDuty)} at ` +
    `${relayFrequencyHz / 1e6} MHz, so it will skip frames. Use "sliding", more relays or a longer interval_s.`
  );
}

function unservedWarning({ settings, sensors, relays }: Network): string | undefined {
  if (settings.protocol === "none") return undefined;
  const unserved = sensors
    .map(({ id }) => id)
    .filter(
      (id) =>
        !relays.some(({ serves }) => serves?.some(([first, last]) => id >= first && id <= last) ?? true),
    );
  if (unserved.length === 0) return undefined;
  return `No relay serves sensor ${formatRanges(toRanges(unserved))}: add to a relay's serves if that is not meant.`;
}
