import { svg } from "./dom.js";
import { count } from "./format.js";
import { missedLane } from "./missed-lane.js";
import {
  frameX,
  HEARD_HEIGHT,
  HEARD_TOP,
  MAX_FOUND_NAMES,
  MISSED_TOP,
  RELAY_Y,
  ROW_HEIGHT,
  xOf,
  type View,
} from "./view.js";

const AXIS_HEIGHT = 26;
const MIN_SLOT_WIDTH = 4;
const MIN_TICK_SPACING = 90;

export function drawSlots(view: View): SVGElement {
  const { slots, width } = view;
  const rows =
    MAX_FOUND_NAMES + Number(slots.frames.some(({ kind }) => kind === "sliding" || kind === "repair"));
  const slotWord = slots.access === "scheduled" ? "owned slots" : "slots";
  const slotting =
    slots.access === "aloha" ? "" : `, in ${slotWord} of ${Math.round(slots.slotUs / 1000)} ms`;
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
    title(HEARD_TOP - 8, "direct", `Heard directly${slotting}`),
    title(RELAY_Y - 19, "relay", "Sent by relays"),
    title(MISSED_TOP - 10, "recovered", "Missed, then recovered"),
  );
}

function axis(view: View, bottom: number): SVGElement[] {
  const { fromUs, toUs, newestUs, width } = view;
  const minStepS = (MIN_TICK_SPACING * (toUs - fromUs)) / width / 1e6;
  const [unit, unitS] = minStepS > 50 ? ["min", 60] : ["s", 1];
  const decadeS = unitS * 10 ** Math.floor(Math.log10(minStepS / unitS));
  const stepS = [1, 2, 5, 10].map((m) => m * decadeS).find((s) => s >= minStepS) ?? 1;
  const parts = [svg("path", { class: "rule", d: `M0 ${RELAY_Y}H${width}M0 ${bottom + 2}H${width}` })];
  for (let step = Math.max(0, Math.ceil((newestUs - toUs) / stepS / 1e6)); ; step++) {
    const x = xOf(view, newestUs - step * stepS * 1e6);
    if (!(x >= 20)) return parts;
    const label = step === 0 ? "latest" : `−${Number(((step * stepS) / unitS).toPrecision(6))} ${unit}`;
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
  const hasGrid = slots.access !== "aloha" && slotWidth >= MIN_SLOT_WIDTH;
  let grid = "";
  for (let slot = Math.ceil(fromUs / slotUs); hasGrid && slot * slotUs < toUs; slot++)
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
      svg("rect", {
        x: -radius,
        y: -radius,
        width: 2 * radius,
        height: 2 * radius,
        rx: frame.kind === "repair" ? 3 : radius,
      }),
      svg("path", { d: frame.wholeCount === frame.size ? arrow : cross }),
      svg(
        "title",
        {},
        `${frame.kind === "repair" ? "A repair" : "A frame"} of ${count(frame.size, "message")}`,
      ),
    );
  });
}
