import type { Mark, RelayFrame, Slots, Snapshot } from "../snapshot.js";
import { byId, fill, html } from "./dom.js";
import { count, duration, sensorName } from "./format.js";
import { drawSlots } from "./slot-picture.js";
import { MAX_FOUND_NAMES, recoveredBy, type View } from "./view.js";

/** A screen this wide shows the server's whole window, and a narrower one less of it. */
const FULL_WIDTH = 1000;
const MIN_WINDOW_SHARE = 0.5;
const MIN_PIXELS_PER_MESSAGE = 6;
/** The share of the window that lies after the newest frame, or after the one in focus. */
const LEAD_SHARE = 0.04;
const FOCUS_LEAD_SHARE = 0.15;
/** The picture holds still at the latest recovery, so that it can be read, until that is this far back. */
const HELD_WINDOWS = 3;
/** A longer list of messages is given as a count. */
const MAX_KNOWN_NAMES = 4;

/** The picture of the slots, which follows the recoveries until the user pauses it or picks a frame. */
export class Timeline {
  #snapshot: Snapshot | undefined;
  #view: View | undefined;
  #isPaused = false;

  constructor() {
    byId("pause").onclick = () => this.#setPaused(!this.#isPaused);
    byId("earlier").onclick = () => this.#pick(this.#neighbours().earlier);
    byId("later").onclick = () => this.#pick(this.#neighbours().later);
    byId("slots").onclick = (event) => this.#pick(this.#frameNear(event.clientX));
    addEventListener("resize", () => this.#draw(this.#view?.focus));
  }

  update(snapshot: Snapshot): void {
    if (this.#isPaused) return;
    this.#snapshot = snapshot;
    this.#draw(recoveries(snapshot.slots).at(-1));
  }

  #setPaused(isPaused: boolean): void {
    this.#isPaused = isPaused;
    fill(byId("pause"), isPaused ? "Resume" : "Pause");
  }

  #neighbours(): { earlier?: RelayFrame; later?: RelayFrame } {
    const frames = this.#snapshot ? recoveries(this.#snapshot.slots) : [];
    const { focus, fromUs = 0 } = this.#view ?? {};
    if (!focus) return {};
    // In a quiet network the latest recovery may have left the picture.
    const earlier = focus.endUs < fromUs ? focus : frames.findLast(({ id }) => id < focus.id);
    return { earlier, later: frames.find(({ id }) => id > focus.id) };
  }

  #frameNear(clientX: number): RelayFrame | undefined {
    if (!this.#view) return undefined;
    const { fromUs, toUs, width, slots } = this.#view;
    const timeUs =
      fromUs + ((clientX - byId("slots").getBoundingClientRect().left) / width) * (toUs - fromUs);
    return slots.frames
      .filter(({ endUs }) => endUs >= fromUs && endUs <= toUs)
      .sort((a, b) => Math.abs(a.endUs - timeUs) - Math.abs(b.endUs - timeUs))[0];
  }

  #pick(frame: RelayFrame | undefined): void {
    if (!frame) return;
    this.#setPaused(true);
    this.#draw(frame);
  }

  #draw(focus: RelayFrame | undefined): void {
    if (!this.#snapshot) return;
    const { slots, sensors } = this.#snapshot;
    const rows = new Map(sensors.map((sensor) => [sensor.id, sensor]));
    const nameOf: View["nameOf"] = ({ sensor: id }, maxLength) =>
      sensorName(rows.get(id) ?? { id }, maxLength);
    const width = byId("slots").clientWidth;
    const newestUs = Math.max(
      0,
      ...slots.marks.map((mark) => mark.latestUs),
      slots.frames.at(-1)?.endUs ?? 0,
    );
    const oldestLegible = slots.marks
      .filter(({ state }) => state === "direct")
      .at(-Math.ceil(width / MIN_PIXELS_PER_MESSAGE));
    const windowUs = Math.min(
      slots.windowUs * Math.min(1, Math.max(MIN_WINDOW_SHARE, width / FULL_WIDTH)),
      Math.max(20 * slots.slotUs, newestUs - (oldestLegible?.latestUs ?? -Infinity)),
    );
    const liveUs = newestUs + LEAD_SHARE * windowUs;
    const isHeld = focus && (this.#isPaused || newestUs - focus.endUs < HELD_WINDOWS * slots.windowUs);
    const toUs = isHeld ? focus.endUs + FOCUS_LEAD_SHARE * windowUs : liveUs;
    this.#view = { slots, fromUs: toUs - windowUs, toUs, newestUs, width, focus, nameOf };
    byId("slots").replaceChildren(drawSlots(this.#view));
    fill(byId("equation"), ...equation(this.#view));
    const { earlier, later } = this.#neighbours();
    byId<HTMLButtonElement>("earlier").disabled = !earlier;
    byId<HTMLButtonElement>("later").disabled = !later;
  }
}

/** The frames that recovered something, oldest first. */
function recoveries({ marks, frames }: Slots): RelayFrame[] {
  const ids = new Set(marks.filter(({ state }) => state === "recovered").map(({ frame }) => frame));
  return frames.filter(({ id }) => ids.has(id));
}

/** The frame in focus as arithmetic: the relay's sum XOR what the gateway had = what it missed. */
function equation({ slots, focus, nameOf, fromUs, newestUs }: View): (HTMLElement | string)[] {
  if (!focus) return [html("span", "quiet", "No message has been recovered lately.")];
  const chip = (mark: Mark): HTMLElement =>
    html("span", `chip ${mark.state}`, `${nameOf(mark)} #${mark.seq}`);
  const sign = (text: string): HTMLElement => html("span", "operator", text);
  const named = slots.marks.filter(({ id }) => focus.marks.includes(id));
  const found = recoveredBy(slots, focus);
  const unknown = named.filter(
    ({ state, frame = 0 }) => state === "missing" || (state === "recovered" && frame > focus.id),
  );
  const known = named.filter((mark) => !found.includes(mark) && !unknown.includes(mark));
  const knownCount = focus.size - (named.length - known.length);

  const sender = focus.relay === undefined ? "A relay's" : `Relay ${focus.relay}'s`;
  const isWhole = focus.wholeCount === focus.size;
  const content = { forward: "copy", sum: "sum", repair: "repair", sliding: isWhole ? "copy" : "sums" }[
    focus.kind
  ];
  const whole = focus.wholeCount > 0 && !isWhole ? `, ${focus.wholeCount} of them whole` : "";
  const parts = [
    html("span", "chip relay", `${sender} ${content} of ${count(focus.size, "message")}${whole}`),
  ];
  const isListed = knownCount <= MAX_KNOWN_NAMES && knownCount === known.length;
  const had = isListed
    ? known.map(chip)
    : [html("span", "chip direct", `the ${knownCount} that the gateway had`)];
  // Messages that came whole took no arithmetic.
  if (!isWhole) parts.push(...had.flatMap((part) => [sign("XOR"), part]));
  parts.push(sign(isWhole ? "brought" : "="), ...found.slice(0, MAX_FOUND_NAMES).map(chip));
  if (found.length > MAX_FOUND_NAMES)
    parts.push(html("span", "chip recovered", `${found.length - MAX_FOUND_NAMES} more`));
  if (unknown.length > 0) parts.push(html("span", "chip missing", `${unknown.length} not solved`));
  else if (found.length === 0) parts.push(html("span", "quiet", "nothing new"));
  if (focus.endUs < fromUs)
    parts.push(html("span", "quiet", `${duration((newestUs - focus.endUs) / 1000)} earlier`));
  return parts;
}
