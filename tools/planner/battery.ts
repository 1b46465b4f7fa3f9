import type { SlotPlan } from "../../shared/slot-plan.js";
import { relaysPerSite } from "./analysis/links.js";

/** The radio's currents are the SX1276's datasheet figures. The others are assumed: no board has been measured. */
export const CURRENTS_MA = Object.freeze({
  awake: 40,
  /** Light sleep, with a development board's regulator and USB bridge. */
  asleep: 2,
  receive: 11.5,
  /** At +17 dBm, the most that the firmware sends. */
  transmit: 87,
});

/** Waking, taking a reading and sealing it. */
const WORK_PER_MESSAGE_US = 50_000;
/** The bound on a sensor's listening for beacons. */
const BEACON_LISTEN_SHARE = 0.005;
/** A battery sensor only checks the schedule, for up to one round in 512. */
const SCHEDULE_LISTEN_SHARE = 1 / 512;

export interface BatteryLife {
  readonly meanMa: number;
  readonly days: number;
}

export interface BatteryEstimate {
  readonly capacityMah: number;
  readonly currentsMa: typeof CURRENTS_MA;
  readonly sensor: BatteryLife;
  readonly sensorBatteryBuild: BatteryLife;
  /** The battery build does nothing for a relay: it sleeps only while the radio does, and cannot keep a turn. */
  readonly relay?: BatteryLife;
}

/** `relayDuty` is the busiest relay's share of time on the air, on any band. */
export function estimateBattery(plan: SlotPlan, relayDuty: number, capacityMah: number): BatteryEstimate {
  const { settings, sensorAirtimeUs } = plan;
  const { awake, asleep, receive, transmit } = CURRENTS_MA;
  const life = (awakeShare: number, receiveShare: number, transmitShare: number): BatteryLife => {
    const meanMa =
      awakeShare * awake + (1 - awakeShare) * asleep + receiveShare * receive + transmitShare * transmit;
    return { meanMa, days: capacityMah / meanMa / 24 };
  };
  const intervalUs = settings.intervalS * 1e6;
  const sendShare = sensorAirtimeUs / intervalUs;
  const hasBeacons = settings.beaconPeriodS > 0;
  const checkShare = hasBeacons ? SCHEDULE_LISTEN_SHARE : 0;
  return {
    capacityMah,
    currentsMa: CURRENTS_MA,
    sensor: life(1, hasBeacons ? BEACON_LISTEN_SHARE : 0, sendShare),
    sensorBatteryBuild: life(
      Math.min(1, sendShare + WORK_PER_MESSAGE_US / intervalUs + checkShare),
      checkShare,
      sendShare,
    ),
    ...(settings.relayCount > 0 && { relay: life(1, (1 - relayDuty) / relaysPerSite(settings), relayDuty) }),
  };
}
