import type { SensorRow, Snapshot } from "../snapshot.js";
import { byId, fill, html } from "./dom.js";
import { count, duration, number, sensorName } from "./format.js";

const PAGE_ROWS = 20;
const CELLS = ["name", "values", "signal", "seen", "count direct", "count recovered", "count lost"];

/** Lowest first. */
const ORDERS: Record<string, (sensor: SensorRow) => number> = {
  id: ({ id }) => id,
  lost: ({ lost }) => -lost,
  recovered: ({ recovered }) => -recovered,
  quiet: ({ lastSeenMs }) => lastSeenMs ?? 0,
  signal: ({ rssiDbm }) => rssiDbm ?? -1000,
};

/** One page of sensors, of which one may be open to show its plots. Rows are reused, so focus survives an update. */
export class SensorTable {
  readonly #search = byId<HTMLInputElement>("search");
  readonly #order = byId<HTMLSelectElement>("order");
  readonly #rows: HTMLElement[];
  #snapshot: Snapshot | undefined;
  #shown: SensorRow[] = [];
  #page = 0;
  /** Null once the user has closed it. */
  #openId: number | null | undefined;

  constructor(onOpen: () => void) {
    this.#rows = Array.from({ length: PAGE_ROWS }, (_, index) => {
      const row = html("tr", "sensor", ...CELLS.map((className) => html("td", className)));
      row.hidden = true;
      row.children[0].append(html("button", ""));
      row.onclick = () => {
        const { id } = this.#shown[index];
        this.#openId = id === this.#openId ? null : id;
        this.#draw();
        onOpen();
      };
      return row;
    });
    byId("sensors").prepend(...this.#rows);
    this.#search.oninput = this.#order.onchange = () => this.#turnTo(0);
    byId("previous").onclick = () => this.#turnTo(this.#page - 1);
    byId("next").onclick = () => this.#turnTo(this.#page + 1);
  }

  get openSensor(): number | undefined {
    return this.#shown.find(({ id }) => id === this.#openId)?.id;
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
    byId("detail").hidden = this.openSensor === undefined;
    this.#rows.forEach((row, index) => {
      const sensor = this.#shown.at(index);
      row.hidden = !sensor;
      if (sensor) drawRow(row, sensor, snapshot, sensor.id === this.#openId);
    });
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
  const { rssiDbm, snrDb, lastSeenMs } = sensor;
  const [name, values, signal, seen, direct, recovered, lost] = row.children;
  const button = name.children[0];
  button.ariaExpanded = String(isOpen);
  fill(
    button,
    sensorName(sensor),
    html("small", "quiet", sensor.name === undefined ? "" : ` id ${sensor.id}`),
  );
  const readings = sensor.values?.map((value, index) => {
    const reading = html(
      "span",
      "",
      `${value === null ? "–" : number(value)} ${fields[index].unit ?? fields[index].name}`,
    );
    reading.title = fields[index].name;
    return reading;
  });
  fill(values, ...(readings ?? [html("code", "", sensor.payload ?? "")]));
  const snr = html("small", "quiet", snrDb === undefined ? "" : ` SNR ${snrDb.toFixed(1)} dB`);
  fill(signal, rssiDbm === undefined ? "–" : `${Math.round(rssiDbm)} dBm`, snr);
  const ago = lastSeenMs === undefined ? "not yet" : `${duration(nowMs - lastSeenMs)} ago`;
  fill(seen, html("span", sensor.isSilent ? "bad" : "", ago));
  fill(direct, number(sensor.direct));
  fill(recovered, number(sensor.recovered));
  fill(lost, number(sensor.lost));
  if (!isOpen) return;
  if (row.nextElementSibling !== byId("detail")) row.after(byId("detail"));
  fill(
    byId("detail-note"),
    html("span", "dot"),
    " recovered by a relay",
    sensor.awaited > 0 ? ` · ${sensor.awaited} missing, not yet counted as lost` : "",
    sensor.restarts > 0 ? ` · ${count(sensor.restarts, "restart")}` : "",
  );
}
