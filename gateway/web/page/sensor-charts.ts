import type { History, Point, SensorRow, Snapshot } from "../snapshot.js";
import { byId, fill } from "./dom.js";
import { load } from "./load.js";
import { Plots } from "./plots.js";

/** A chart from the store is read again this often, and sooner for a new message. */
const STALE_MS = 60_000;
const MIN_REREAD_MS = 5000;

/** Fetches the open sensor's readings for the span that the user chose: the latest from memory, others from the store. */
export class SensorCharts {
  readonly #plots = new Plots();
  readonly #buttons = [...byId("spans").querySelectorAll("button")];
  #span = "day";
  #open: [SensorRow, Snapshot] | undefined;
  #asked = { path: "", atMs: 0, messageCount: 0, isAnswered: true };

  constructor() {
    for (const button of this.#buttons)
      button.onclick = () => {
        this.#span = button.value;
        if (this.#open) this.follow(...this.#open);
      };
  }

  follow(sensor: SensorRow | undefined, snapshot: Snapshot): void {
    this.#open = sensor && [sensor, snapshot];
    if (!sensor) return;
    const isStored = snapshot.hasCharts && this.#span !== "latest";
    byId("spans").hidden = !snapshot.hasCharts;
    for (const button of this.#buttons) button.ariaPressed = String(button.value === this.#span);
    const path = `readings/${sensor.id}${isStored ? `/${this.#span}` : ""}.json`;
    const [last, atMs, messageCount] = [this.#asked, performance.now(), sensor.direct + sensor.recovered];
    const waitMs = messageCount === last.messageCount ? STALE_MS : isStored ? MIN_REREAD_MS : 0;
    if (path !== last.path) this.#plots.clear();
    else if (!last.isAnswered || atMs - last.atMs < waitMs) return;

    const asked = (this.#asked = { path, atMs, messageCount, isAnswered: false as boolean });
    const history = isStored
      ? load<History>(path)
      : load<Point[]>(path).then((points) => historyOf(points, sensor, snapshot));
    void history
      .then((answer) => {
        if (asked !== this.#asked) return;
        this.#plots.show(answer);
        const isEmpty = [answer.rssiDbm, ...answer.fields.map(({ points }) => points)].flat().length === 0;
        fill(byId("chart-note"), isEmpty ? "There are no readings in this time." : "");
      })
      .catch((error: Error) => {
        asked.messageCount = NaN;
        if (asked === this.#asked) fill(byId("chart-note"), error.message);
      })
      .finally(() => (asked.isAnswered = true));
  }
}

function historyOf(points: readonly Point[], { ownFields }: SensorRow, { fields, nowMs }: Snapshot): History {
  return {
    fromMs: points[0]?.sentAtMs ?? nowMs,
    toMs: points.at(-1)?.sentAtMs ?? nowMs,
    gapMs: Infinity,
    fields: ownFields.map((index) => ({
      ...fields[index],
      points: points.map(({ sentAtMs, values, isRecovered }) => [sentAtMs, values[index], isRecovered]),
    })),
    rssiDbm: points.flatMap(({ sentAtMs, rssiDbm }) =>
      rssiDbm === null ? [] : [[sentAtMs, rssiDbm, false]],
    ),
  };
}
