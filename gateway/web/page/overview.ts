import type { Check, Loss, RelayDuty, Snapshot } from "../snapshot.js";
import { byId, fill, html } from "./dom.js";
import { count, duration, isolated, number, percent } from "./format.js";
import { reportText } from "./trouble.js";

const STATE_SIGNS = { good: "✓", bad: "!", waiting: "…", off: "–" };
/** With no lawful limit, a full bar stands for this duty cycle. */
const UNLIMITED_SCALE = 0.1;

/** The header and the three cards at the top. */
export function showOverview(snapshot: Snapshot): void {
  const { setup, notice, relays, dutyLimit } = snapshot;
  const name = isolated(snapshot.name);
  const owed = relays.reduce((sum, { owed = 0 }) => sum + owed, 0);
  document.title = name === "xorelay" ? name : `${name} · xorelay`;
  fill(byId("name"), name);
  fill(byId("setup"), setup);
  byId("simulated").hidden = !snapshot.isSimulated;
  byId("notice").hidden = notice === undefined;
  fill(byId("notice"), notice ?? "");
  fill(byId("loss"), ...lossFigures(snapshot.loss, owed));
  fill(byId("duties"), ...relays.map((relay) => dutyRow(relay, snapshot)));
  const limit = dutyLimit === undefined ? "No limit applies." : "A full bar is the legal limit.";
  fill(
    byId("duty-note"),
    relays.length > 0 ? `The share of the last hour on the air. ${limit}` : "This network has no relay.",
  );
  fill(byId("checks"), ...snapshot.checks.map(checkRow));
}

function bar(share: number, tone: string): HTMLElement {
  const level = html("span", tone);
  level.style.width = percent(Math.min(1, share));
  return html("div", "bar", level);
}

function lossFigures({ direct, recovered, lost }: Loss, owed: number): HTMLElement[] {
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
      : "No message has been counted yet.";
  return [
    html("div", "figures", figure("without relays", missed, "faint"), figure("with relays", lost, "relay")),
    html("p", "note", note, owed > 0 && lost > 0 ? " A repair may still bring some of the lost." : ""),
  ];
}

function dutyRow(
  { id, duty, lastHeardMs, isSilent, owed, health }: RelayDuty,
  { dutyLimit, nowMs }: Snapshot,
): HTMLElement {
  const isOver = duty > (dutyLimit ?? 1);
  const heard =
    lastHeardMs === undefined ? "not heard since the start" : `heard ${duration(nowMs - lastHeardMs)} ago`;
  const limit = dutyLimit === undefined ? "" : ` ${isOver ? "is over" : "of"} ${number(100 * dutyLimit)}%`;
  const report = health?.report;
  const debts = [
    owed !== undefined && html("span", owed > 0 ? "owed" : "quiet", `Owes ${count(owed, "message")}. `),
    !!report?.gaveUp && html("span", "bad", `Gave up ${count(report.gaveUp, "message")}.`),
  ].filter((part) => part !== false);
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
    html("p", "debts", ...debts),
    html("p", "note", report ? reportText(report, nowMs) : ""),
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
