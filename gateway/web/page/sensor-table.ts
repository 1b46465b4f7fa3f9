import type { SensorRow, Snapshot } from "../snapshot.js";
import { byId, fill, html } from "./dom.js";
import { count, duration, isolated, number, sensorName, volts } from "./format.js";
import { reportText } from "./trouble.js";

const PAGE_ROWS = 20;
const CELLS = ["name", "values", "signal", "seen", "count direct", "count recovered", "count lost"];
const FINDINGS: Record<string, string> = {
  restarting: "keeps restarting",
  "lost-slots": "lost its slots",
  quiet: "quiet",
};

/** Lowest first. */
const ORDERS: Record<string, (sensor: SensorRow) => number> = {
  id: ({ id }) => id,
  lost: ({ lost }) => -lost,
  recovered: ({ recovered }) => -recovered,
  quiet: ({ lastSeenMs }) => lastSeenMs ?? 0,
  signal: ({ rssiDbm }) => rssiDbm ?? -1000,
  battery: ({ batteryV }) => batteryV ?? 1000,
};

type OpenListener = (sensor: SensorRow | undefined, snapshot: Snapshot) => void;

/** One page of sensors, of which one may be open to show its plots. Rows are reused, so focus survives an update. */
export class SensorTable {
  readonly #search = byId<HTMLInputElement>("search");
  readonly #order = byId<HTMLSelectElement>("order");
  readonly #rows: HTMLElement[];
  readonly #onOpen: OpenListener;
  #snapshot: Snapshot | undefined;
  #shown: SensorRow[] = [];
  #page = 0;
  /** Null once the user has closed it. */
  #openId: number | null | undefined;

  /** `onOpen` is told which sensor is open, at each drawing. */
  constructor(onOpen: OpenListener) {
    this.#onOpen = onOpen;
    this.#rows = Array.from({ length: PAGE_ROWS }, (_, index) => {
      const row = html("tr", "sensor", ...CELLS.map((className) => html("td", className)));
      row.hidden = true;
      row.children[0].append(html("button", ""));
      row.onclick = () => {
        const { id } = this.#shown[index];
        this.#openId = id === this.#openId ? null : id;
        this.#draw();
      };
      return row;
    });
    byId("sensors").prepend(...this.#rows);
    this.#search.oninput = this.#order.onchange = () => this.#turnTo(0);
    byId("previous").onclick = () => this.#turnTo(this.#page - 1);
    byId("next").onclick = () => this.#turnTo(this.#page + 1);
  }

  update(snapshot: Snapshot): void {
    this.#snapshot = snapshot;
    if (this.#openId === undefined) this.#openId = snapshot.sensors.find((sensor) => sensor.lastSeenMs)?.id;
    const silent = snapshot.sensors.filter(({ isSilent }) => isSilent).length;
    fill(
      byId("sensor-count"),
      number(snapshot.sensors.length),
      html("span", "bad", silent > 0 ? ` ${silent} silent` : ""),
    );
    this.#draw();
  }

  #turnTo(page: number): void {
    this.#page = page;
    this.#draw();
  }

  #draw(): void {
    const snapshot = this.#snapshot;
    if (!snapshot) return;
    const query = this.#search.value.trim().toLowerCase();
    const rank = ORDERS[this.#order.value];
    const matches = snapshot.sensors
      .filter((sensor) => String(sensor.id) === query || sensorName(sensor).toLowerCase().includes(query))
      .sort((a, b) => rank(a) - rank(b));
    const lastPage = Math.max(0, Math.ceil(matches.length / PAGE_ROWS) - 1);
    this.#page = Math.min(this.#page, lastPage);
    const first = this.#page * PAGE_ROWS;
    this.#shown = matches.slice(first, first + PAGE_ROWS);
    const open = this.#shown.find(({ id }) => id === this.#openId);
    byId("detail").hidden = !open;
    this.#rows.forEach((row, index) => {
      const sensor = this.#shown.at(index);
      row.hidden = !sensor;
      if (sensor) drawRow(row, sensor, snapshot, sensor.id === this.#openId);
    });
    this.#onOpen(open, snapshot);
    const nothing = query ? "No sensor matches." : "No sensor has been heard yet.";
    fill(
      byId("range"),
      matches.length > 0 ? `${first + 1}–${first + this.#shown.length} of ${matches.length}` : nothing,
    );
    byId("pages").hidden = lastPage === 0;
    byId<HTMLButtonElement>("previous").disabled = this.#page === 0;
    byId<HTMLButtonElement>("next").disabled = this.#page === lastPage;
  }
}

function drawRow(row: HTMLElement, sensor: SensorRow, { fields, nowMs }: Snapshot, isOpen: boolean): void {
  const { rssiDbm, snrDb, lastSeenMs, health } = sensor;
  const [name, values, signal, seen, direct, recovered, lost] = row.children;
  const button = name.children[0];
  button.ariaExpanded = String(isOpen);
  fill(
    button,
    sensorName(sensor),
    html("small", "quiet", sensor.name === undefined ? "" : ` id ${sensor.id}`),
    ...(health?.findings ?? []).map(({ kind }) => html("small", "tag bad", FINDINGS[kind])),
    sensor.isBlocked ? html("small", "tag owed", "path blocked") : "",
  );
  fill(values, ...readingsOf(sensor, fields));
  const snr = html("small", "quiet", snrDb === undefined ? "" : ` SNR ${snrDb.toFixed(1)} dB`);
  fill(signal, rssiDbm === undefined ? "–" : `${Math.round(rssiDbm)} dBm`, snr);
  const ago = lastSeenMs === undefined ? "not yet" : `${duration(nowMs - lastSeenMs)} ago`;
  fill(seen, html("span", sensor.isSilent ? "bad" : "", ago));
  fill(direct, number(sensor.direct));
  fill(recovered, number(sensor.recovered));
  fill(lost, number(sensor.lost));
  if (!isOpen) return;
  if (row.nextElementSibling !== byId("detail")) row.after(byId("detail"));
  const notes = [
    sensor.awaited > 0 && `${sensor.awaited} missing, not yet counted as lost.`,
    health?.report
      ? reportText(health.report, nowMs)
      : sensor.restarts > 0 && `${count(sensor.restarts, "restart")}.`,
  ];
  fill(
    byId("detail-note"),
    html("span", "dot"),
    [" Recovered by a relay.", ...notes].filter(Boolean).join(" "),
  );
}

function readingsOf(sensor: SensorRow, fields: Snapshot["fields"]): HTMLElement[] {
  const { values, payload, ownFields, batteryV } = sensor;
  const reading = (name: string, text: string): HTMLElement =>
    html("span", "", html("small", "quiet", `${isolated(name)} `), text);
  const readings = values
    ? ownFields.map((index) => {
        const [{ name, unit = "" }, value] = [fields[index], values[index]];
        return reading(name, value === null ? "no value" : `${number(value)} ${isolated(unit)}`.trimEnd());
      })
    : [html("code", "", payload ? `${payload} ` : "")];
  const hasOwnBattery = values && ownFields.some((index) => fields[index].name.toLowerCase() === "battery");
  return batteryV && !hasOwnBattery ? [...readings, reading("battery", volts(batteryV * 1000))] : readings;
}
