import type { Network } from "../../gateway/network/network.js";
import { formatRanges } from "../../gateway/network/entries.js";
import { toRanges } from "../../gateway/network/node-settings.js";
import { AirtimeBudget } from "../../shared/airtime-budget.js";
import type { RegionName } from "../../shared/regions.js";
import { SlotPlan } from "../../shared/slot-plan.js";
import { hearingOf } from "../analysis/hearing.js";
import { linksOf } from "../analysis/links.js";
import { percent } from "../format.js";
import { busiestDuty, predict } from "../planner/options.js";
import { beaconPowerDbm } from "./forwarder-settings.js";

/** Where staying within the duty cycle, dwell time and power is not enough to be lawful. */
export const LEGAL_NOTES: Readonly<Partial<Record<RegionName, string>>> = Object.freeze({
  US915:
    "One fixed 125 kHz channel is not lawful under FCC Part 15 at these powers. Transmit only under a licence or on a shielded bench.",
  AU915:
    "It is unverified whether one fixed 125 kHz channel is lawful in Australia or other AU915 countries. Ask your regulator before you transmit.",
  AS923:
    "Japan requires listen-before-talk, which xorelay does not do, so do not transmit there. Other AS923 countries differ in their channels: check yours.",
});

/** What is allowed in a network file, and yet is unlikely to be what its author wants. */
export function warningsFor(network: Network): string[] {
  const { region, powerDbm, beaconPeriodS } = network.settings;
  const beaconDbm = beaconPowerDbm(powerDbm);
  return [
    LEGAL_NOTES[region],
    dutyWarning(network),
    unservedWarning(network),
    beaconPeriodS > 0 &&
      beaconDbm < powerDbm &&
      `The concentrator has no ${powerDbm} dBm setting, so beacons go out at ${beaconDbm} dBm. A power_dbm of 12 or more avoids that.`,
  ].filter((warning) => typeof warning === "string");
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
