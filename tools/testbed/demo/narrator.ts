import type { Delivery } from "../../../gateway/receiver/message.js";
import type { Network } from "../../../gateway/network/network.js";
import { fieldValues } from "../../../gateway/outputs/record.js";
import type { Name } from "../../../shared/frames/framing.js";
import { percent } from "../../format.js";
import type { Tally } from "../../simulator/ledger.js";

/** How many lines of each kind one beat may have, and their ANSI style. The rest are only counted. */
const KINDS = {
  heard: { lines: 1, style: "2" },
  missed: { lines: 2, style: "31" },
  RECOVERED: { lines: 4, style: "1;32" },
  BLOCKED: { lines: 1, style: "1;33" },
  CLEAR: { lines: 1, style: "1;33" },
  status: { lines: 1, style: "33" },
};
const BOLD = "1";
const CAUSES = {
  blocked: "its path is blocked",
  collision: "it collided with another",
  fade: "it was too faint at the gateway",
};

type Kind = keyof typeof KINDS;

/** Tells what happens in beats of a second, with few enough lines in each for a person to follow. */
export class Narrator {
  readonly #network: Network;
  readonly #hasColour: boolean;
  readonly #nameWidth: number;
  #events: { kind: Kind; text: string }[] = [];
  #counts = new Map<Kind, number>();

  constructor(network: Network, hasColour: boolean) {
    this.#network = network;
    this.#hasColour = hasColour;
    this.#nameWidth = Math.max(...network.sensors.map(({ name = "" }) => name.length)) + " #123".length;
  }

  get hasRecovery(): boolean {
    return this.#counts.has("RECOVERED");
  }

  delivered({ message, frame }: Delivery, nowUs: number): void {
    const { fields } = this.#network;
    const kind = message.via === "direct" ? "heard" : "RECOVERED";
    const values = fieldValues(fields, message.payload);
    const reading = fields.map(
      ({ name, scale, unit }) => `${values[name]?.toFixed(-Math.log10(scale))} ${unit}`,
    );
    const isCopy =
      frame.kind === "forward" ||
      frame.whole?.some(({ sensor, seq }) => sensor === message.sensor && seq === message.seq);
    const age = `${Math.round((message.receivedAtMs - message.sentAtMs) / 1000)} s late`;
    const means = frame.kind === "repair" ? `repair, ${age}` : isCopy ? "copy" : "XOR sum";
    const source = kind === "heard" ? "" : `  from the relay's ${means}`;
    this.note(kind, `${this.#nameOf(message)}  ${reading.join("  ")}${source}`, nowUs);
  }

  missed(name: Name, cause: keyof typeof CAUSES, nowUs: number): void {
    this.note("missed", `${this.#nameOf(name)}  ${CAUSES[cause]}`, nowUs);
  }

  note(kind: Kind, text: string, nowUs: number): void {
    const count = (this.#counts.get(kind) ?? 0) + 1;
    this.#counts.set(kind, count);
    if (count <= KINDS[kind].lines)
      this.#events.push({ kind, text: `${clock(nowUs)}  ${kind.padEnd(9)}  ${text}` });
  }

  /** The lines for what has happened since the last beat. */
  endBeat(): string[] {
    const lines = this.#events.map(({ kind, text }, index, events) => {
      const more = (this.#counts.get(kind) ?? 0) - KINDS[kind].lines;
      const isLast = index === events.findLastIndex((event) => event.kind === kind);
      return this.#styled(KINDS[kind].style, isLast && more > 0 ? `${text}  (+${more} more)` : text);
    });
    this.#events = [];
    this.#counts.clear();
    return lines;
  }

  lossLine({ sent, directLoss, mlr }: Tally): string {
    const withRelay = this.#network.relays.length > 0 ? `, ${percent(mlr, 1)} with it` : "";
    return this.#styled(
      BOLD,
      `Loss so far: ${percent(directLoss, 1)} without the relay${withRelay} (${sent} sent)`,
    );
  }

  summary(tally: Tally, durationUs: number, relayDuty: number): string[] {
    const { sent, direct, recovered, wrong, duplicates } = tally;
    const { length: relayCount } = this.#network.relays;
    const relayLines = [
      this.#styled(BOLD, `  Loss with the relay     ${percent(tally.mlr, 1)}`),
      `  Relay duty cycle        ${percent(relayDuty, 1)} with beacons${relayCount > 1 ? `, all ${relayCount} together` : ""}`,
    ];
    return [
      `Summary of ${clock(durationUs)} on simulated radios`,
      `  Messages                ${sent} sent: ${direct} heard directly, ${recovered} recovered, ${sent - direct - recovered} lost`,
      this.#styled(BOLD, `  Loss without the relay  ${percent(tally.directLoss, 1)}`),
      ...(relayCount > 0 ? relayLines : []),
      `  Against what was sent   ${wrong} wrong, ${duplicates} delivered twice`,
    ];
  }

  #nameOf({ sensor, seq }: Name): string {
    return `${this.#network.sensors[sensor - 1].name} #${seq}`.padEnd(this.#nameWidth);
  }

  #styled(style: string, text: string): string {
    return this.#hasColour ? `\x1b[${style}m${text}\x1b[0m` : text;
  }
}

function clock(timeUs: number): string {
  return `${Math.floor(timeUs / 3600e6)}:${new Date(timeUs / 1000).toISOString().slice(14, 19)}`;
}
