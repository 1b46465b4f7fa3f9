import type { Mark, RelayFrame, Slots } from "../snapshot.js";
import { svg } from "./dom.js";

// From top to bottom, in pixels: what the gateway heard, what the relays sent, and what that recovered.
const TITLE_HEIGHT = 22;
const HEARD_TOP = TITLE_HEIGHT;
const HEARD_HEIGHT = 26;
const RELAY_Y = 140;
const MISSED_TOP = 188;
const ROW_HEIGHT = 25;
const BAR_HEIGHT = 20;
const AXIS_HEIGHT = 26;

const ARROW_LENGTH = 20;
/** A batch begins a little before the last one's frame, and its bands give up this much to share those rows. */
const OVERLAP = 30;
const CHARACTER_WIDTH = 7.8;
const MAX_NAME_LENGTH = 18;
const MIN_SLOT_WIDTH = 4;
const MIN_TICK_SPACING = 90;

export interface View {
  readonly slots: Slots;
  readonly fromUs: number;
  readonly toUs: number;
  readonly newestUs: number;
  readonly width: number;
  readonly focus: RelayFrame | undefined;
  readonly nameOf: (mark: Mark) => string;
}

export function drawSlots(view: View): SVGElement {
  const { slots, width } = view;
  const rows = slots.frames.some(({ kind }) => kind === "sliding") ? 5 : 3;
  const bottom = MISSED_TOP + rows * ROW_HEIGHT + 10;
  const title = (y: number, tone: string, text: string): SVGElement =>
    svg("text", { class: `lane-title ${tone}`, x: 0, y }, text);
  return svg(
    "svg",
    { width, height: bottom + AXIS_HEIGHT, role: "img", "aria-label": "Timeline of slots" },
    ...axis(view, bottom),
    ...heardLane(view),
    ...fans(view),
    ...missedLane(view, rows),
    ...relayLane(view),
    title(HEARD_TOP - 8, "direct", `Heard directly, in slots of ${Math.round(slots.slotUs / 1000)} ms`),
    title(RELAY_Y - 19, "relay", "Sent by relays"),
    title(MISSED_TOP - 10, "recovered", "Missed, then recovered"),
  );
}

function xOf({ fromUs, toUs, width }: View, timeUs: number): number {
  return ((timeUs - fromUs) / (toUs - fromUs)) * width;
}

function frameX(view: View, { endUs, airtimeUs }: RelayFrame): number {
  return xOf(view, endUs - airtimeUs / 2);
}

function axis(view: View, bottom: number): SVGElement[] {
  const { fromUs, toUs, newestUs, width } = view;
  const minStepS = (MIN_TICK_SPACING * (toUs - fromUs)) / width / 1e6;
  const stepS =
    [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(minStepS))).find((s) => s >= minStepS) ?? 1;
  const parts = [svg("path", { class: "rule", d: `M0 ${RELAY_Y}H${width}M0 ${bottom + 2}H${width}` })];
  for (let step = Math.max(0, Math.ceil((newestUs - toUs) / stepS / 1e6)); ; step++) {
    const x = xOf(view, newestUs - step * stepS * 1e6);
    if (!(x >= 20)) return parts;
    const label = step === 0 ? "latest" : `−${Number((step * stepS).toPrecision(6))} s`;
    parts.push(
      svg("path", { class: "rule", d: `M${x} ${bottom + 2}v5` }),
      svg("text", { class: "tick", x: Math.min(x, width - 18), y: bottom + 21 }, label),
    );
  }
}

function heardLane(view: View): SVGElement[] {
  const { slots, fromUs, toUs, width, focus } = view;
  const { slotUs, messageUs } = slots;
  const slotWidth = xOf(view, fromUs + slotUs);
  let grid = "";
  for (let slot = Math.ceil(fromUs / slotUs); slotWidth >= MIN_SLOT_WIDTH && slot * slotUs < toUs; slot++)
    grid += `M${xOf(view, slot * slotUs)} ${HEARD_TOP}v${HEARD_HEIGHT}`;
  const markWidth = Math.max(3, xOf(view, fromUs + messageUs));
  const marks = slots.marks
    .filter(({ state, latestUs }) => state === "direct" && latestUs > fromUs && latestUs < toUs)
    .map((mark) =>
      svg(
        "rect",
        {
          class: `heard${focus?.marks.includes(mark.id) ? " focus" : ""}`,
          x: xOf(view, mark.latestUs - messageUs / 2) - markWidth / 2,
          y: HEARD_TOP,
          width: markWidth,
          height: HEARD_HEIGHT,
          rx: 1.5,
        },
        svg("title", {}, `${view.nameOf(mark)} #${mark.seq}`),
      ),
    );
  return [
    svg("rect", { class: "track", x: 0, y: HEARD_TOP, width, height: HEARD_HEIGHT, rx: 4 }),
    svg("path", { class: "grid", d: grid }),
    ...marks,
  ];
}

/** A thread from each message to the first frame that summed it, and to the frame in focus. */
function fans(view: View): SVGElement[] {
  const heard = new Map(
    view.slots.marks.filter(({ state }) => state === "direct").map((mark) => [mark.id, mark]),
  );
  const drawn = new Set<number>();
  const top = HEARD_TOP + HEARD_HEIGHT;
  return view.slots.frames.flatMap((frame) => {
    const x = frameX(view, frame);
    const isFocus = frame === view.focus;
    const threads = frame.marks.flatMap((id) => {
      const mark = heard.get(id);
      if (!mark || (drawn.has(id) && !isFocus)) return [];
      drawn.add(id);
      const fromX = xOf(view, mark.latestUs - view.slots.messageUs / 2);
      return fromX < 0
        ? []
        : `M${fromX} ${top}C${fromX} ${top + 44} ${x} ${RELAY_Y - 56} ${x} ${RELAY_Y - 6}`;
    });
    return threads.length > 0
      ? svg("path", { class: `fan${isFocus ? " focus" : ""}`, d: threads.join("") })
      : [];
  });
}

function relayLane(view: View): SVGElement[] {
  const frames = view.slots.frames.filter(({ endUs }) => endUs > view.fromUs && endUs < view.toUs);
  const helpful = new Set(
    view.slots.marks.filter(({ state }) => state === "recovered").map(({ frame }) => frame),
  );
  return frames.map((frame) => {
    const isHelpful = helpful.has(frame.id) || frame === view.focus;
    const radius = isHelpful ? 13 : frames.length > view.width / 40 ? 6 : 9;
    const arm = radius * 0.55;
    const cross = `M0 ${-arm}a${arm} ${arm} 0 0 0 0 ${2 * arm}a${arm} ${arm} 0 0 0 0 ${-2 * arm}V${arm}M${-arm} 0H${arm}`;
    const arrow = `M0 ${-arm}V${arm}M${-arm} 0L0 ${arm}L${arm} 0`;
    return svg(
      "g",
      {
        class: `frame${isHelpful ? " helpful" : ""}${frame === view.focus ? " focus" : ""}`,
        transform: `translate(${frameX(view, frame)} ${RELAY_Y})`,
      },
      svg("circle", { r: radius }),
      svg("path", { d: frame.kind === "forward" ? arrow : cross }),
    );
  });
}

/** The gateway never heard these, so each lies on a band that covers all the time in which it may have been sent. */
function missedLane(view: View, rowCount: number): SVGElement[] {
  const rowEnds = new Array<number>(rowCount).fill(-Infinity);
  const parts: SVGElement[] = [];
  for (const frame of view.slots.frames) {
    const x = frameX(view, frame);
    if (x > view.width) break;
    let hiddenCount = 0;
    for (const mark of view.slots.marks.filter((m) => m.state !== "direct" && m.frame === frame.id)) {
      const box = boxOf(view, mark, x);
      if (!box) continue;
      const row = rowEnds.findIndex((end) => end < box.left && end < box.bandLeft + OVERLAP);
      if (row < 0) hiddenCount++;
      else {
        const bandLeft = Math.max(box.bandLeft, rowEnds[row]);
        rowEnds[row] = x + 4;
        parts.push(
          missedMark(
            { ...box, bandLeft },
            x,
            MISSED_TOP + row * ROW_HEIGHT,
            `${mark.state}${frame === view.focus ? " focus" : ""}`,
          ),
        );
      }
    }
    const y = MISSED_TOP + rowCount * ROW_HEIGHT + 8;
    if (hiddenCount > 0) parts.push(svg("text", { class: "more", x, y }, `+${hiddenCount} more`));
  }
  return parts;
}

interface Box {
  readonly label: string;
  readonly left: number;
  readonly right: number;
  readonly bandLeft: number;
  readonly bandRight: number;
}

/** Where a missed message goes, to the left of its frame's arrow. Undefined if there is no room. */
function boxOf(view: View, mark: Mark, stemX: number): Box | undefined {
  const name = view.nameOf(mark);
  const shortName = name.length > MAX_NAME_LENGTH ? `${name.slice(0, MAX_NAME_LENGTH - 1)}…` : name;
  const label = `${shortName} #${mark.seq}${mark.state === "missing" ? " not solved" : ""}`;
  const width = label.length * CHARACTER_WIDTH + 12;
  if (width > stemX - ARROW_LENGTH) return undefined;
  const bandRight = Math.min(xOf(view, mark.latestUs), stemX - 4);
  const bandLeft = Math.min(xOf(view, mark.earliestUs), bandRight);
  const right = Math.min(stemX - ARROW_LENGTH, Math.max(width, (bandLeft + bandRight + width) / 2));
  return { label, left: right - width, right, bandLeft, bandRight };
}

function missedMark(
  { label, left, right, bandLeft, bandRight }: Box,
  stemX: number,
  top: number,
  tone: string,
): SVGElement {
  const y = top + BAR_HEIGHT / 2;
  const shape = { y: top, height: BAR_HEIGHT, rx: 5 };
  return svg(
    "g",
    { class: `missed ${tone}` },
    svg("rect", { class: "band", x: bandLeft, width: Math.max(0, bandRight - bandLeft), ...shape }),
    svg("path", { d: `M${stemX} ${RELAY_Y}V${y - 7}q0 7 -7 7H${right + 2}m5 -4l-5 4l5 4` }),
    svg("rect", { class: "box", x: left, width: right - left, ...shape }),
    svg("text", { x: (left + right) / 2, y: y + 4 }, label),
  );
}
