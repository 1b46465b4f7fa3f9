import type { Mark, RelayFrame } from "../snapshot.js";
import { svg } from "./dom.js";
import { duration } from "./format.js";
import { frameX, MISSED_TOP, recoveredBy, RELAY_Y, ROW_HEIGHT, xOf, type View } from "./view.js";

const BAR_HEIGHT = 20;
const ARROW_LENGTH = 20;
const CHARACTER_WIDTH = 7.8;
const PADDING = 12;
const MAX_NAME_LENGTH = 18;
const MIN_NAME_LENGTH = 4;
const MORE_WIDTH = 70;

type Stretch = readonly [left: number, right: number];

interface Box {
  readonly label: string;
  readonly left: number;
  readonly right: number;
  readonly bandLeft: number;
  readonly bandRight: number;
}

/**
 * The gateway never heard these, so each lies on a band that covers all the time in which it may have been sent.
 * The frame in focus chooses its rows first, so the messages that the caption names are always drawn.
 */
export function missedLane(view: View, rowCount: number): SVGElement[] {
  const { slots, focus } = view;
  // The last row is for the counts of what had no room.
  const rows = Array.from({ length: rowCount + 1 }, (): Stretch[] => []);
  const isFree = (row: Stretch[], [left, right]: Stretch): boolean =>
    row.every((taken) => taken[1] < left || taken[0] > right);
  const parts: SVGElement[][] = [];
  const frames = slots.frames.filter((frame) => frameX(view, frame) > 0 && frameX(view, frame) <= view.width);
  for (const frame of frames.sort((a, b) => Number(b === focus) - Number(a === focus))) {
    const x = frameX(view, frame);
    const unsolved = slots.marks.filter((mark) => mark.state === "missing" && mark.frame === frame.id);
    const drawn: SVGElement[] = [];
    let hiddenCount = 0;
    for (const mark of [...recoveredBy(slots, frame), ...unsolved]) {
      const box = boxOf(view, mark, frame);
      const stretch = [box.left, x + 4] as const;
      const row = rows.slice(0, rowCount).findIndex((taken) => isFree(taken, stretch));
      if (row < 0 || (box.left < 0 && frame !== focus)) {
        hiddenCount++;
        continue;
      }
      const bandLeft = Math.max(box.bandLeft, ...rows[row].map(([, right]) => (right < x ? right : 0)));
      rows[row].push(stretch);
      const tone = `${mark.state}${frame === focus ? " focus" : ""}`;
      drawn.push(missedMark({ ...box, bandLeft }, x, MISSED_TOP + row * ROW_HEIGHT, tone));
    }
    const more = [x - MORE_WIDTH, x] as const;
    if (hiddenCount > 0 && more[0] >= 0 && isFree(rows[rowCount], more)) {
      rows[rowCount].push(more);
      const y = MISSED_TOP + rowCount * ROW_HEIGHT + 8;
      drawn.push(svg("text", { class: "more", x, y }, `+${hiddenCount} more`));
    }
    parts.push(drawn);
  }
  // The focus is drawn last, so that no other frame's arrows cross its names.
  return parts.reverse().flat();
}

/** Where a missed message goes, to the left of its frame's arrow. */
function boxOf(view: View, mark: Mark, frame: RelayFrame): Box {
  const stemX = frameX(view, frame);
  // A repair brings messages from before the picture begins. Their place in it must not pass for their time.
  const isOld = mark.latestUs < view.fromUs;
  const age = isOld ? `, ${duration((frame.endUs - mark.latestUs) / 1000)} old` : "";
  const tail = ` #${mark.seq}${mark.state === "missing" ? " not solved" : age}`;
  const room = Math.floor((stemX - ARROW_LENGTH - PADDING) / CHARACTER_WIDTH) - tail.length;
  const nameLength = frame === view.focus ? Math.max(MIN_NAME_LENGTH, room) : Infinity;
  const label = view.nameOf(mark, Math.min(MAX_NAME_LENGTH, nameLength)) + tail;
  const width = label.length * CHARACTER_WIDTH + PADDING;
  const bandRight = Math.min(xOf(view, mark.latestUs), stemX - 4);
  const bandLeft = Math.max(0, Math.min(xOf(view, mark.earliestUs), bandRight));
  const middle = isOld ? stemX : (bandLeft + bandRight) / 2;
  const right = Math.min(stemX - ARROW_LENGTH, Math.max(width, middle + width / 2));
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
