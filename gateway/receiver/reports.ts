import { parseEnvelope, type Envelope } from "../../shared/frames/envelope.js";
import type { Framing } from "../../shared/frames/framing.js";
import { decodeReport, reportBytes, type NodeHealth } from "../../shared/frames/health.js";
import type { Authenticator, Refusal } from "../security/authenticator.js";

/** Opens nodes' health reports, each once. */
export class Reports {
  readonly #framing: Framing;
  readonly #authenticator: Authenticator | undefined;
  readonly #latest = new Map<string, { counter: number; health: NodeHealth }>();

  constructor(framing: Framing, authenticator: Authenticator | undefined) {
    this.#framing = framing;
    this.#authenticator = authenticator;
  }

  /** Takes a frame that `parseFrame` calls a report. */
  open(frame: Uint8Array): NodeHealth | Refusal | "duplicate" | "foreign" {
    const envelope = parseEnvelope(this.#framing, frame) as Envelope;
    const health = decodeReport(envelope) as NodeHealth;
    const counter = this.#authenticator?.openReport(health, envelope, frame) ?? envelope.counter;
    // Under some network ids, a sensor frame of the wrong length starts as a report does.
    const hasOurShape =
      frame.length === reportBytes(this.#framing, health.role) && health.id < this.#framing.sensorCount;
    if (typeof counter === "string") return hasOurShape ? counter : "foreign";
    const node = `${health.role} ${health.id}`;
    const last = this.#latest.get(node);
    // A node that sends nothing else keeps its counter, so then its own clock tells which report is newer.
    const isNoNewer =
      last?.counter === counter &&
      (health.restarts - last.health.restarts || health.uptimeS - last.health.uptimeS) <= 0;
    if (isNoNewer) return "duplicate";
    if (this.#authenticator && last && counter < last.counter) return "replay";
    this.#latest.set(node, { counter, health });
    return health;
  }
}
