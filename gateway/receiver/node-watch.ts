import { EventEmitter } from "node:events";
import type { NodeHealth } from "../../shared/frames/health.js";
import type { NodeRole } from "../../shared/settings.js";
import type { HostClock } from "../time/clock.js";
import { findingsOf, restartTimes, type NodeNote } from "./node-findings.js";
import type { Receiver } from "./receiver.js";

/** At exponential intervals, one silence in 22,000 is longer than this by chance. */
const QUIET_INTERVALS = 10;
/** Over a longer gap between checks, the gateway itself was stopped. */
const MAX_CHECK_GAP_US = 60_000_000;
/** Paper framing with no network file accepts any id, so there must be a limit. */
const MAX_NODES = 4200;

export interface NodeWatchEvents {
  /** A node was first heard, has reported, or has other findings. */
  change: [NodeNote];
  /** A finding has begun or ended. */
  warning: [string];
}

/** Keeps each node's latest health report, and points out one that keeps restarting, lost its slots or went quiet. */
export class NodeWatch extends EventEmitter<NodeWatchEvents> {
  readonly #receiver: Receiver;
  readonly #clock: HostClock;
  readonly #notes: Map<string, NodeNote>;
  /** Time during which a forwarder was listening. A node is not quiet because the gateway was away. */
  #listenedUs = 0;
  #checkedUs: number;
  readonly #heardUs = { sensor: new Map<number, number>(), relay: new Map<number, number>() };

  /** `notes` may be a Map that the store keeps. */
  constructor(receiver: Receiver, clock: HostClock, notes = new Map<string, NodeNote>()) {
    super();
    this.#receiver = receiver;
    this.#clock = clock;
    this.#notes = notes;
    this.#checkedUs = clock.steadyUs();
    for (const { role, id, findings } of notes.values())
      this.#heardUs[role].set(id, findings.some(({ kind }) => kind === "quiet") ? -Infinity : 0);
    receiver.on("delivery", ({ message }) => this.#hear("sensor", message.sensor));
    receiver.on("relayBeacon", ({ relay }) => this.#hear("relay", relay));
    receiver.on("health", (report) => this.#addReport(report));
    receiver.on("frame", ({ kind, relay }) => {
      if (kind === "sensor") return;
      // A frame that names no sender may be any relay's.
      for (const id of relay === undefined ? this.#heardUs.relay.keys() : [relay]) this.#hear("relay", id);
    });
  }

  /** Every node of the network that has ever been heard. */
  get all(): NodeNote[] {
    return [...this.#notes.values()].filter(({ role, id }) => this.#receiver.hasNode(role, id));
  }

  get(role: NodeRole, id: number): NodeNote | undefined {
    return this.#notes.get(`${role} ${id}`);
  }

  /** Call it every few seconds. */
  check(isListening: boolean): void {
    const nowUs = this.#clock.steadyUs();
    if (isListening) this.#listenedUs += Math.min(MAX_CHECK_GAP_US, nowUs - this.#checkedUs);
    this.#checkedUs = nowUs;
    for (const note of this.all) this.#update(note, false);
  }

  #hear(role: NodeRole, id: number): void {
    const heardUs = this.#heardUs[role];
    const isNew = !heardUs.has(id);
    if (isNew && this.#notes.size >= MAX_NODES) return;
    heardUs.set(id, this.#listenedUs);
    if (isNew) this.#update({ role, id, restartsUs: [], findings: [] }, true);
  }

  #addReport(report: NodeHealth): void {
    this.#hear(report.role, report.id);
    const note = this.get(report.role, report.id);
    // The receiver forgets its reports at a restart, and the same one again must not count.
    if (!note || isNoNewer(report, note.report)) return;
    const reportedUs = this.#clock.steadyUs();
    const reportedAtMs = Math.round(this.#clock.wallUs() / 1000);
    const restartsUs = restartTimes(note, report, reportedUs);
    this.#update({ ...note, report, reportedAtMs, reportedUs, restartsUs }, true);
  }

  #update(note: NodeNote, hasChanged: boolean): void {
    const name = `${note.role} ${note.id}`;
    const findings = findingsOf(this.#receiver.plan, note, this.#isQuiet(note), this.#clock.steadyUs());
    const begun = findings.filter(({ kind }) => !note.findings.some((old) => old.kind === kind));
    if (!hasChanged && begun.length === 0 && findings.length === note.findings.length) return;
    const changed = { ...note, findings };
    this.#notes.set(name, changed);
    for (const { text } of begun) this.emit("warning", `${name} ${text}`);
    if (findings.length === 0 && note.findings.length > 0) this.emit("warning", `${name} is well again`);
    this.emit("change", changed);
  }

  #isQuiet({ role, id }: NodeNote): boolean {
    const { settings, spanUs, roundPeriodUs } = this.#receiver.plan;
    if (role === "relay" && settings.protocol === "none") return false;
    // A relay may hold a message for a whole span, and one with nothing to send is heard only in rounds.
    const periodUs = Math.max(settings.intervalS * 1e6, role === "relay" ? roundPeriodUs : 0);
    const heardUs = this.#heardUs[role].get(id) ?? 0;
    return this.#listenedUs - heardUs > QUIET_INTERVALS * periodUs + spanUs;
  }
}

function isNoNewer(report: NodeHealth, last: NodeHealth | undefined): boolean {
  return report.restarts === last?.restarts && report.uptimeS === last.uptimeS;
}
