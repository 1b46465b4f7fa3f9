import type { Check, Loss, RelayDuty, Snapshot } from "../snapshot.js";
import { byId, fill, html } from "./dom.js";
import { count, duration, number, percent } from "./format.js";

const STATE_SIGNS = { good: "✓", bad: "!", waiting: "…", off: "–" };
/** With no lawful limit, a full bar stands for this duty cycle. */
const UNLIMITED_SCALE = 0.1;

/** The header and the three cards at the top. */
export function showOverview(snapshot: Snapshot): void {
  const { name, setup, relays, dutyLimit } = snapshot;
  document.title = name === "xorelay" ? name : `${name} · xorelay`;
  fill(byId("name"), name);
  fill(byId("setup"), setup);
  byId("simulated").hidden = !snapshot.isSimulated;
  fill(byId("loss"), ...lossFigures(snapshot.loss));
  fill(byId("duties"), ...relays.map((relay) => dutyRow(relay, snapshot)));
  const limit = dutyLimit === undefined ? "No limit applies." : "A full bar is the legal limit.";
  fill(
    byId("duty-note"),
    relays.length > 0 ? `As heard in the last hour. ${limit}` : "This network has no relay.",
  );
  fill(byId("checks"), ...snapshot.checks.map(checkRow));
}

function bar(share: number, tone: string): HTMLElement {
  const level = html("span", tone);
  level.style.width = percent(Math.min(1, share));
  return html("div", "bar", level);
}

function lossFigures({ direct, recovered, lost, patienceS }: Loss): HTMLElement[] {
  const sent = direct + recovered + lost;
  const missed = recovered + lost;
  const figure = (label: string, value: number, tone: string): HTMLElement =>
    html(
      "div",
      "figure",
      html("strong", "", sent > 0 ? percent(value / sent) : "–"),
      html("span", "quiet", label),
      bar(value / Math.max(1, missed), tone),
    );
  const note =
    sent > 0
      ? `The relays recovered ${number(recovered)} of the ${number(missed)} that the gateway missed, out of ${count(sent, "message")}.`
      : `A message counts once the relays have had ${duration(patienceS * 1000)} to fill the gap before it.`;
  return [
    html("div", "figures", figure("without relays", missed, "faint"), figure("with relays", lost, "relay")),
    html("p", "note", note),
  ];
}

function dutyRow(
  { id, duty, lastHeardMs, isSilent }: RelayDuty,
  { dutyLimit, nowMs }: Snapshot,
): HTMLElement {
  const isOver = duty > (dutyLimit ?? 1);
  const heard = lastHeardMs === undefined ? "not heard yet" : `heard ${duration(nowMs - lastHeardMs)} ago`;
  const limit = dutyLimit === undefined ? "" : ` ${isOver ? "is over" : "of"} ${number(100 * dutyLimit)}%`;
  return html(
    "div",
    "duty",
    html(
      "span",
      "",
      id === undefined ? "Sender unknown " : `Relay ${id} `,
      html("small", isSilent ? "bad" : "quiet", heard),
    ),
    html("span", isOver ? "bad" : "", html("strong", "", percent(duty, 2)), limit),
    bar(duty / (dutyLimit ?? UNLIMITED_SCALE), isOver ? "over" : "relay"),
  );
}

function checkRow({ name, state, detail }: Check): HTMLElement {
  const sign = html("span", `sign is-${state}`, STATE_SIGNS[state]);
  sign.role = "img";
  sign.ariaLabel = state;
  return html(
    "li",
    "",
    sign,
    html("strong", "", name),
    html("span", state === "bad" ? "bad" : "quiet", detail),
  );
}
