import { encodeReport, type Vitals } from "../shared/frames/health.js";
import { Alarm } from "./alarm.js";
import type { NodeParts } from "./role.js";
import type { SendResult } from "./transceiver.js";

const HOUR_US = 3_600_000_000;
/** Soon enough to show a node that keeps restarting, and spread out for nodes that start together. */
const FIRST_REPORT_US = Object.freeze({ least: 20_000_000, spread: 60_000_000 });
export const REPORT_PERIOD_US = Object.freeze({ sensor: 6 * HOUR_US, relay: HOUR_US });
/** Time to seal the frame. */
const BUILD_LEAD_US = 20_000;
/** A long wait ends this much of itself early, since beacons correct the clock meanwhile. */
const EARLY_SHARE = 0.01;

/** The wait for a node's next report: soon after it starts, an hour later, and from then on its role's period. */
export function reportGapUs({ ports, settings }: NodeParts, sentCount: number): number {
  if (sentCount === 0) return FIRST_REPORT_US.least + ports.random() * FIRST_REPORT_US.spread;
  // Nodes that once reported together must not do so for ever.
  return (sentCount === 1 ? HOUR_US : REPORT_PERIOD_US[settings.role]) * (1 - ports.random() / 10);
}

/** Sends a health report at this network time. */
export function sendReport(
  parts: NodeParts,
  vitals: Vitals,
  startUs: number,
  onDone: (result: SendResult) => void,
): void {
  const { sync, settings, transceiver, counts, counter, cipher } = parts;
  const { role, id } = settings;
  const frame = encodeReport(sync.plan.framing, cipher, counter.next, {
    ...vitals,
    role,
    id,
    isInStep: sync.isInStep,
    failures: counts.readingFailed + counts.radioFailed + counts.storageFailed + counts.tooLate,
    gaveUp: counts.discarded,
    airtimeMs: counts.airtimeUs / 1000,
  });
  const link = role === "relay" ? transceiver.relayLink : transceiver.sensorLink;
  transceiver.send(link, frame, sync.timebase.toLocalUs(startUs), 0, onDone);
}

/** Sends the reports of a node that stays awake. */
export class Reporter {
  readonly #parts: NodeParts;
  readonly #vitals: () => Vitals;
  readonly #alarm: Alarm;
  #sentCount = 0;

  constructor(parts: NodeParts, vitals: () => Vitals) {
    this.#parts = parts;
    this.#vitals = vitals;
    this.#alarm = new Alarm(parts.ports.clock);
    this.#tryIn(reportGapUs(parts, 0));
  }

  stop(): void {
    this.#alarm.clear();
  }

  #tryIn(delayUs: number): void {
    this.#alarm.set(this.#parts.ports.clock.nowUs() + Math.floor(delayUs), () => this.#try());
  }

  #try(): void {
    const { sync, settings, transceiver, ports } = this.#parts;
    const { plan, timebase } = sync;
    const readyUs = timebase.nowUs() + plan.settings.turnaroundUs + transceiver.wakeUs + BUILD_LEAD_US;
    if (plan.isScheduled && sync.isSlotted) {
      // The first does not wait for the node's turn, which a node that keeps restarting might never see.
      const startUs = plan.nextReportUs(readyUs, this.#sentCount > 0 ? settings : undefined);
      const waitUs = startUs - readyUs;
      return waitUs > BUILD_LEAD_US
        ? this.#tryIn((1 - EARLY_SHARE) * waitUs - BUILD_LEAD_US / 2)
        : this.#send(startUs);
    }
    const startUs = sync.isSlotted ? plan.frameStartUs(plan.firstSlotFrom(readyUs)) : readyUs;
    if (sync.isBeaconTime(startUs, 2 * plan.slotUs) || transceiver.isReceiving())
      return this.#tryIn((1 + ports.random()) * plan.roundUs);
    this.#send(startUs);
  }

  #send(startUs: number): void {
    const { sync, ports } = this.#parts;
    sendReport(this.#parts, this.#vitals(), startUs, (result) => {
      if (result === "sent") this.#tryIn(reportGapUs(this.#parts, ++this.#sentCount));
      else this.#tryIn(sync.plan.roundPeriodUs * (1 + ports.random()));
    });
  }
}
