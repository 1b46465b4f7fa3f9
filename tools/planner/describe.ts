import { count, percent } from "../format.js";
import { describeBattery } from "./battery.js";
import type { Measurement } from "./fit.js";
import type { Report, Row } from "./report.js";

function seconds(timeS: number): string {
  return `${timeS.toFixed(timeS < 10 ? 2 : 0)} s`;
}

function longTime(timeS: number): string {
  if (timeS < 120) return seconds(timeS);
  return timeS < 7200 ? `${Math.floor(timeS / 60)} min` : `${Math.floor(timeS / 3600)} h`;
}

function table(rows: readonly (readonly string[])[]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    `  ${row.map((cell, column) => cell.padEnd(widthOf(column))).join("  ")}`.trimEnd(),
  );
}

function settingOf({ receiveWindow, maxDelayS }: Row): string {
  if (receiveWindow !== undefined) return `window ${receiveWindow}`;
  return maxDelayS === undefined ? "" : `max delay ${maxDelayS} s`;
}

function measuredLines(measured: Measurement): string[] {
  const decibels = (db: number | undefined): string =>
    db === undefined ? "not shown, so assumed" : `${db.toFixed(1)} dB`;
  const shift =
    measured.gatewayShiftDb === 0
      ? ""
      : ` (levels moved by ${decibels(measured.gatewayShiftDb)} to match the counted loss)`;
  return [
    `Measured from ${measured.messages} messages of ${count(measured.sensors, "sensor")}, one every ${measured.intervalS} s`,
    ...table([
      ["Lost", `${percent(measured.directLoss)} directly, ${percent(measured.mlr)} in the end`],
      ["Gateway margin, median", decibels(measured.gatewayMarginDb) + shift],
      ["Relay margin, fitted", decibels(measured.relayMarginDb)],
      ["Backhaul margin", decibels(measured.backhaulMarginDb)],
    ]),
  ];
}

function adviceLines(report: Report): string[] {
  const against = (duty: number, limit: number): string =>
    `${percent(duty)}, ${limit < 1 ? `legal limit ${100 * limit}%` : "no legal limit"}`;
  const sensorRow = ["Sensor duty cycle", against(report.sensorDuty, report.sensorDutyLimit)];
  if (report.relayCount === 0)
    return ["Use no relay.", ...table([["Messages lost", percent(report.mlr)], sensorRow])];
  const { protocol, relayCount, mlrWithDeadRelay, bridgesOutageS } = report;
  return [
    `Use ${[`the ${protocol} protocol`, settingOf(report)].filter(Boolean).join(", ")}, with ${count(relayCount, "relay")}.`,
    ...table([
      [
        "Messages lost",
        `${percent(report.mlr)} (${percent(report.directLoss)} with no relay, ${percent(report.limitLoss)} with perfect ones)`,
      ],
      ...(mlrWithDeadRelay === undefined
        ? []
        : [["With one relay site dead", `up to ${percent(mlrWithDeadRelay)}`]]),
      ["Delay of recovered, p95", seconds(report.p95DelayS)],
      ...(bridgesOutageS === undefined
        ? []
        : [["Repairs an outage of", `up to ${longTime(bridgesOutageS)}`]]),
      [
        relayCount > 1 ? "Relay duty cycle, all together" : "Relay duty cycle",
        `${percent(report.rdc)}, of which beacons are ${percent(report.beaconRdc)}`,
      ],
      [
        relayCount > 1 ? "  the busiest, on the relays' band" : "  on the relay's band",
        against(report.relayDuty, report.relayDutyLimit),
      ],
      sensorRow,
    ]),
  ];
}

function alternativeLines({ alternatives, current }: Report): string[] {
  const cells = (row: Row, remark?: string): string[] => [
    row.protocol,
    String(row.relayCount),
    settingOf(row),
    percent(row.mlr),
    ...(row.relayCount > 0 ? [percent(row.rdc), seconds(row.p95DelayS)] : ["", ""]),
    [remark, row.obstacle && `unusable: ${row.obstacle}`].filter(Boolean).join("; "),
  ];
  return [
    "Alternatives",
    ...table([
      ["protocol", "relays", "setting", "lost", "duty cycle", "p95 delay"],
      ...alternatives.map((row) => cells(row)),
      ...(current ? [cells(current, "your file now")] : []),
    ]),
  ];
}

function slotLines({ slots, settings }: Report): string[] {
  if (!slots) return [];
  return [
    `Each sensor owns one of ${slots.sensorSlots} slots, which comes round every ${seconds(slots.cycleS)}.`,
    ...table([
      [
        "A reading waits for its slot",
        `${seconds(slots.meanWaitS)} on average, ${seconds(slots.longestWaitS)} at most`,
      ],
      ["Slots that a sensor fills", `${percent(slots.fullness, 1)}; the network is too full above 100%`],
      [`Room at ${settings.intervalS} s`, count(slots.maxSensors, "sensor")],
    ]),
  ];
}

function batteryLines({ battery, mlrWithBatteryBuild: mlr }: Report): string[] {
  const [heading, ...rest] = describeBattery(battery);
  const losesSlots = mlr !== undefined && !battery.sensorBatteryBuild.keepsSlots;
  return [losesSlots ? `${heading}; with the battery build ${percent(mlr)} is lost` : heading, ...rest];
}

/** Dotted keys need no heading, so they may stand anywhere in the file. They are not indented, for pasting. */
function fileLines(report: Report, isAccessChosen: boolean): string[] {
  const keys = {
    access: isAccessChosen ? report.settings.access : undefined,
    protocol: report.protocol,
    receive_window: report.receiveWindow,
    max_delay_s: report.maxDelayS,
    fallback_loss: report.fallbackLoss,
  };
  const relays = report.relays.map(({ id, serves, positionM, repeatsBeacons }) => {
    const entries = [
      `id = ${id}`,
      serves && `serves = "${serves}"`,
      positionM && `position_m = [${positionM.join(", ")}]`,
      !repeatsBeacons && "repeats_beacons = false",
    ];
    return `{ ${entries.filter(Boolean).join(", ")} }`;
  });
  return [
    "# For the network file: paste these at its end. They override its keys and its [[relays]].",
    ...Object.entries(keys).flatMap(([key, value]) =>
      value === undefined ? [] : `plan.${key} = ${JSON.stringify(value)}`,
    ),
    ...(relays.length > 1
      ? ["plan.relays = [", ...relays.map((relay) => `  ${relay},`), "]"]
      : [`plan.relays = [${relays.join("")}]`]),
  ];
}

/** The report for a person. An access method that was only assumed stays out of the lines to paste. */
export function describeReport(report: Report, isAccessChosen: boolean): string {
  const { intervalS, payloadBytes, region, framing, access, bandwidthHz } = report.settings;
  const blocks = [
    [
      `${count(report.sensors, "sensor")}, ${count(payloadBytes, "byte")} every ${intervalS} s; ${region} at ${bandwidthHz / 1000} kHz, ${framing} framing, ${access} access.`,
    ],
    report.measured ? measuredLines(report.measured) : [],
    adviceLines(report),
    slotLines(report),
    report.notes,
    alternativeLines(report),
    batteryLines(report),
    fileLines(report, isAccessChosen),
  ];
  return blocks
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}
