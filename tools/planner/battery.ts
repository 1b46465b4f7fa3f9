import { REPORT_PERIOD_US } from "../../firmware/reporter.js";
import { MAX_CHECK_US, PERIODS_TO_SEARCH } from "../../firmware/sleep/beacon-windows.js";
import { CONSOLE_AWAKE_US } from "../../firmware/sleep/sleeper.js";
import { keepsSlots } from "../../firmware/sleep/timetable.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import { relaysPerSite } from "./analysis/links.js";
import { BATTERY_BOARD, BOARD_POWER, type BoardName, type BoardPower, type Figure } from "./board-power.js";

const HOUR_US = 3600e6;
const MONTH_US = 30 * 24 * HOUR_US;
const FIVE_YEARS_DAYS = 1826;

const SITE_FIGURES = Object.freeze({
  selfDischargePerMonth: { value: 0.02, source: "makers give 1 to 3% of the charge for lithium-ion cells" },
  outageHoursPerMonth: { value: 3, source: "assumed: one power cut at the gateway and its relays" },
  restartsPerMonth: { value: 1, source: "assumed: a reset, or a step in the gateway's time" },
  sunHoursPerDay: { value: 1, source: "assumed: hours of full sun on a December day in central Europe" },
  panelYield: { value: 0.7, source: "assumed: the share of a 6 V panel's current that the battery keeps" },
});
const PANEL_VOLTS = 6;
/** A relay's battery carries it through this many days without sun. */
const DARK_DAYS = 7;

/** The bound on an awake sensor's listening for beacons. */
const BEACON_LISTEN_SHARE = 0.005;
/** Around each job of a sleeping sensor: it is ready a little early, and it stores its state. */
const WAKE_OVERHEAD_US = 100_000;
/** A crystal keeps its slots for about this long after a gateway's beacon, and half as long after a relay's. */
const CRYSTAL_HOLD_US = 1200e6;
/** A crystal's sensor listens this early for a beacon. */
const WINDOW_LEAD_US = 20_000;
/**
 * An RC oscillator's sensor listens early by this share of the time since its last beacon. It also wakes once
 * more before each job and at least this often, to measure the oscillator.
 */
const RC = Object.freeze({ earlyShare: 700e-6, longestSleepUs: 1800e6 });

export interface BatteryLife {
  /** What the board draws. The cell's self-discharge comes on top, and counts in `days`. */
  readonly meanMa: number;
  readonly days: number;
}

type Activity = "asleep" | "boot" | "beacons" | "sending" | "searching";

export interface SleeperLife extends BatteryLife {
  /** The parts of `meanMa`. */
  readonly partsMa: Readonly<Record<Activity, number>>;
  /** What `meanMa` would gain for each second that a reading keeps the processor awake. */
  readonly perReadingSecondMa: number;
  readonly keepsSlots: boolean;
  readonly fiveYearsMah: number;
}

export interface RelayLife extends BatteryLife {
  readonly solarPanelW: number;
  readonly solarBatteryMah: number;
}

/** What the settings alone do not say of a network. */
export interface Usage {
  /** The busiest relay's share of time on the air, on any band. */
  readonly relayDuty: number;
  /** Links are reciprocal, so sensors also miss about this share of the gateway's beacons. */
  readonly directLoss: number;
  readonly lastSensorId: number;
}

export interface BatteryEstimate {
  readonly board: BoardName;
  readonly capacityMah: number;
  readonly currentsMa: Readonly<Record<"awake" | "asleep" | "receive" | "transmit", number>>;
  readonly figures: Readonly<Record<string, Figure>>;
  readonly sensor: BatteryLife;
  readonly sensorBatteryBuild: SleeperLife;
  /** A relay must listen, so it never sleeps. */
  readonly relay?: RelayLife;
}

const LOSS_PER_DAY = SITE_FIGURES.selfDischargePerMonth.value / 30;

/** A cell loses a share of what it still holds, so the loss slows as the cell empties. */
function lifeOf(meanMa: number, capacityMah: number): BatteryLife {
  return { meanMa, days: Math.log1p((LOSS_PER_DAY * capacityMah) / (24 * meanMa)) / LOSS_PER_DAY };
}

/** The time spent in searches in a month. In an outage each one doubles the wait for the next. */
function searchingUs({ roundPeriodUs }: SlotPlan, beaconGapUs: number): number {
  const { outageHoursPerMonth, restartsPerMonth } = SITE_FIGURES;
  const firstSearchUs = beaconGapUs / 2 + PERIODS_TO_SEARCH * roundPeriodUs;
  const searches = Math.max(0, Math.ceil(Math.log2((outageHoursPerMonth.value * HOUR_US) / firstSearchUs)));
  return searches * roundPeriodUs + restartsPerMonth.value * (CONSOLE_AWAKE_US + roundPeriodUs / 2);
}

function sleeperLife(plan: SlotPlan, usage: Usage, power: BoardPower, capacityMah: number): SleeperLife {
  const { settings, roundPeriodUs } = plan;
  const { directLoss, lastSensorId } = usage;
  const isRc = !power.hasSleepCrystal;
  const isSlotted = keepsSlots(plan, isRc ? "rc" : "crystal", lastSensorId);
  const hasBeacons = settings.beaconPeriodS > 0;
  const awakeMa = power.awakeMa.value;
  const listenMa = awakeMa + power.receiveMa.value;

  // These rates are per microsecond.
  const intervalUs = settings.intervalS * 1e6;
  const sendRate = 1 / intervalUs + 1 / REPORT_PERIOD_US.sensor;
  // The beacon comes just before the first message that needs it.
  const untilMessageUs = settings.traffic === "periodic" ? intervalUs / 2 : intervalUs;
  const heldUs = isRc ? 0 : CRYSTAL_HOLD_US * (1 - directLoss / 2) + untilMessageUs;
  const beaconGapUs = Math.min(
    MAX_CHECK_US,
    isSlotted ? Math.max(intervalUs, roundPeriodUs, heldUs) : Infinity,
  );
  const beaconRate = hasBeacons ? 1 / beaconGapUs : 0;
  const wakeRate = isRc ? sendRate + Math.max(sendRate, 1 / RC.longestSleepUs) : sendRate + beaconRate;

  const wakeMaUs = power.bootMs.value * 1000 * power.bootMa.value + WAKE_OVERHEAD_US * awakeMa;
  const earlyShare = isRc && hasBeacons ? RC.earlyShare : 0;
  // A sensor that misses the gateway's beacon listens on for a relay's.
  const windowUs = WINDOW_LEAD_US + plan.beaconAirtimeUs + directLoss * plan.beaconSpacingUs;
  const queueUs = Math.min(lastSensorId * plan.slotUs, roundPeriodUs);
  const waitForSlotUs = isRc && isSlotted ? plan.roundUs - plan.beaconAirtimeUs + queueUs / 2 : 0;
  const searchShare = hasBeacons ? searchingUs(plan, beaconGapUs) / MONTH_US : 0;
  const partsMa = {
    asleep: power.asleepMa.value,
    // A sensor that has no time to sleep stays awake instead.
    boot: Math.min(awakeMa, wakeRate * wakeMaUs),
    beacons: (beaconRate * windowUs + earlyShare) * listenMa,
    sending: sendRate * (plan.sensorAirtimeUs * (awakeMa + power.transmitMa.value) + waitForSlotUs * awakeMa),
    searching: searchShare * listenMa,
  };
  const meanMa = Object.values(partsMa).reduce((sum, part) => sum + part);
  const fiveYearsMah = ((24 * meanMa) / LOSS_PER_DAY) * Math.expm1(LOSS_PER_DAY * FIVE_YEARS_DAYS);
  const perReadingSecondMa = awakeMa / settings.intervalS;
  return { ...lifeOf(meanMa, capacityMah), partsMa, perReadingSecondMa, keepsSlots: isSlotted, fiveYearsMah };
}

function relayLife(meanMa: number, capacityMah: number): RelayLife {
  const dailyMah = 24 * meanMa;
  const panelMa = dailyMah / SITE_FIGURES.sunHoursPerDay.value / SITE_FIGURES.panelYield.value;
  return {
    ...lifeOf(meanMa, capacityMah),
    solarPanelW: (panelMa * PANEL_VOLTS) / 1000,
    solarBatteryMah: DARK_DAYS * dailyMah,
  };
}

export function estimateBattery(
  plan: SlotPlan,
  usage: Usage,
  capacityMah: number,
  board: BoardName = BATTERY_BOARD,
): BatteryEstimate {
  const { settings } = plan;
  const { relayDuty } = usage;
  const power = BOARD_POWER[board];
  const { asleepMa, awakeMa, bootMs, bootMa, receiveMa, transmitMa } = power;
  const awakeWith = (receiveShare: number, transmitShare: number): number =>
    awakeMa.value + receiveShare * receiveMa.value + transmitShare * transmitMa.value;
  const listenShare = settings.beaconPeriodS > 0 ? BEACON_LISTEN_SHARE : 0;
  const relayMa = awakeWith((1 - relayDuty) / relaysPerSite(settings), relayDuty);
  return {
    board,
    capacityMah,
    currentsMa: {
      awake: awakeMa.value,
      asleep: asleepMa.value,
      receive: receiveMa.value,
      transmit: transmitMa.value,
    },
    figures: { asleepMa, awakeMa, bootMs, bootMa, receiveMa, transmitMa, ...SITE_FIGURES },
    sensor: lifeOf(awakeWith(listenShare, plan.sensorAirtimeUs / (settings.intervalS * 1e6)), capacityMah),
    sensorBatteryBuild: sleeperLife(plan, usage, power, capacityMah),
    ...(settings.relayCount > 0 && { relay: relayLife(relayMa, capacityMah) }),
  };
}

const FIGURE_LABELS: Readonly<Record<string, (value: number) => string>> = Object.freeze({
  asleepMa: (value) => `asleep ${current(value)}`,
  awakeMa: (value) => `awake ${value} mA`,
  bootMs: (value) => `boot ${value} ms`,
  bootMa: (value) => `booting ${value} mA`,
  receiveMa: (value) => `receiving ${value} mA more`,
  transmitMa: (value) => `sending ${value} mA more`,
  selfDischargePerMonth: (value) => `self-discharge ${100 * value}% a month`,
  outageHoursPerMonth: (value) => `searching through ${value} h without beacons a month`,
  restartsPerMonth: (value) => `searching after ${value} restart a month`,
  sunHoursPerDay: (value) => `sun ${value} h a day`,
  panelYield: (value) => `panel yield ${100 * value}%`,
});

function current(milliamperes: number): string {
  return milliamperes < 1 ? `${Math.round(1000 * milliamperes)} µA` : `${milliamperes.toFixed(1)} mA`;
}

/** The lines that `plan` prints. */
export function describeBattery(estimate: BatteryEstimate): string[] {
  const { board, capacityMah, sensor, sensorBatteryBuild: sleeper, relay } = estimate;
  const row = (name: string, { days, meanMa }: BatteryLife): string =>
    `  ${name.padEnd(22)}${days.toFixed(days < 10 ? 1 : 0).padStart(6)} days  ${current(meanMa).padStart(8)}`;
  const roundedUp = (mah: number): number => 100 * Math.ceil(mah / 100);
  const parts = Object.entries(sleeper.partsMa).map(([name, partMa]) => `${name} ${current(partMa)}`);
  return [
    `Battery life of a ${board} on ${capacityMah} mAh, calculated`,
    row("Sensor, default build", sensor),
    row("Sensor, battery build", sleeper) + (sleeper.keepsSlots ? "" : "  sends unslotted"),
    ...(relay ? [`${row("Relay", relay)}  must listen, so it never sleeps`] : []),
    `  The battery build draws: ${parts.join(", ")}.`,
    `  A probe is not counted: each second that a reading takes adds ${current(sleeper.perReadingSecondMa)}, and the probe's own current.`,
    sleeper.partsMa.asleep >= 1
      ? `  This board draws ${current(sleeper.partsMa.asleep)} even asleep, which no firmware can mend. For years on a battery, use a ${BATTERY_BOARD}.`
      : `  Five years would take ${roundedUp(sleeper.fiveYearsMah)} mAh. Older boards draw 5 to 11 mA asleep: see --board.`,
    ...(relay
      ? [
          `  A solar relay needs a panel of ${Math.ceil(relay.solarPanelW)} W, and ${roundedUp(relay.solarBatteryMah)} mAh for ${DARK_DAYS} dark days.`,
        ]
      : []),
    "  Assumed, not measured with this firmware:",
    ...Object.entries(estimate.figures).map(
      ([name, { value, source }]) => `    ${FIGURE_LABELS[name](value)}: ${source}`,
    ),
  ];
}
