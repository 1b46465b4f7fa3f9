import { count, percent } from "../format.js";
import type { BatteryLife } from "./battery.js";
import type { Measurement } from "./fit.js";
import type { Report, Row } from "./report.js";

function seconds(timeS: number): string {
  return `${timeS.toFixed(timeS < 10 ? 2 : 0)} s`;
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
  const { protocol, relayCount, mlrWithDeadRelay } = report;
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
      [
        relayCount > 1 ? "Busiest relay's duty cycle" : "Relay duty cycle",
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
    ...(row.relayCount > 0 ? [percent(row.relayDuty), seconds(row.p95DelayS)] : ["", ""]),
    [remark, row.obstacle && `unusable: ${row.obstacle}`].filter(Boolean).join("; "),
  ];
  return [
    "Alternatives",
    ...table([
      ["protocol", "relays", "setting", "lost", "duty each", "p95 delay"],
      ...alternatives.map((row) => cells(row)),
      ...(current ? [cells(current, "your file now")] : []),
    ]),
  ];
}

function batteryLines({ battery, mlrWithBatteryBuild }: Report): string[] {
  const life = ({ days, meanMa }: BatteryLife): string[] => [
    `${days.toFixed(days < 10 ? 1 : 0)} days`,
    `${meanMa.toFixed(1)} mA`,
  ];
  const { awake, asleep, receive, transmit } = battery.currentsMa;
  const cost =
    mlrWithBatteryBuild === undefined ? "" : `sends unslotted, so ${percent(mlrWithBatteryBuild)} is lost`;
  return [
    `Battery life on ${battery.capacityMah} mAh`,
    ...table([
      ["Sensor, default build", ...life(battery.sensor)],
      ["Sensor, battery build", ...life(battery.sensorBatteryBuild), cost],
      ...(battery.relay
        ? [
            [
              "Relay, default build",
              ...life(battery.relay),
              "it must listen, so the battery build saves nothing",
            ],
          ]
        : []),
    ]),
    `  Assumed, not measured: board ${awake} mA awake and ${asleep} mA asleep; radio ${receive} mA receiving and ${transmit} mA sending.`,
  ];
}

/** Not indented, so that it can be pasted as it stands. */
function fileLines({ protocol, receiveWindow, maxDelayS, fallbackLoss, relays }: Report): string[] {
  const keys = { receive_window: receiveWindow, max_delay_s: maxDelayS, fallback_loss: fallbackLoss };
  return [
    "# For the network file",
    `protocol = "${protocol}"`,
    ...Object.entries(keys).flatMap(([key, value]) => (value === undefined ? [] : `${key} = ${value}`)),
    ...relays.flatMap(({ id, serves, positionM }) => [
      "",
      "[[relays]]",
      `id = ${id}`,
      ...(serves === undefined ? [] : [`serves = "${serves}"`]),
      ...(positionM ? [`position_m = [${positionM.join(", ")}]`] : []),
    ]),
  ];
}

/** The report for a person. */
export function describeReport(report: Report): string {
  const { intervalS, payloadBytes, region, framing, access } = report.settings;
  const blocks = [
    [
      `${count(report.sensors, "sensor")}, ${count(payloadBytes, "byte")} every ${intervalS} s; ${region}, ${framing} framing, ${access} access.`,
    ],
    report.measured ? measuredLines(report.measured) : [],
    adviceLines(report),
    report.notes,
    alternativeLines(report),
    batteryLines(report),
    fileLines(report),
  ];
  return blocks
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join("\n"))
    .join("\n\n");
}
