import { RelayLosses } from "../../../gateway/time/relay-losses.js";
import { AirtimeBudget } from "../../../shared/airtime-budget.js";
import { isBatchFull, shapeFrame, spanCapacity } from "../../../shared/codes/sliding-size.js";
import { envelopeBytes } from "../../../shared/frames/envelope.js";
import { bandOf } from "../../../shared/regions.js";
import { TURN_START_SLOTS, type SlotPlan } from "../../../shared/slot-plan.js";
import { beaconDuty } from "./analyse.js";
import { isSlotted, isSynchronised, type SiteHearing } from "./hearing.js";
import { lateJoinUs, unslottedDeafUs, type Service, type SiteModel } from "./protocols.js";
import { seededRandom } from "../../random.js";
import { Backlog, type Heard } from "./sliding-backlog.js";
import { headerLengths } from "./sliding-header.js";

// The sliding protocol has no closed form. This follows the counts of messages, sums and bytes through a
// seeded chain of batches, sized by the relay's own functions, with no radio, clocks or payloads.

/** The chains of all relays together stop at whichever of these comes first. */
const MAX_MESSAGES = 60_000;
const MAX_MISSED = 6000;
/** An empty airtime budget is full again well within this. */
const REFILL_US = 600_000_000;

export function sharesBand({ settings }: SlotPlan): boolean {
  const { region, sensorFrequencyHz, relayFrequencyHz } = settings;
  return bandOf(region, sensorFrequencyHz) === bandOf(region, relayFrequencyHz);
}

/** With slots the relay starts in one that it has found empty, so only the slots after it are lost. */
function deafUs(plan: SlotPlan, frameUs: number): number {
  if (plan.isScheduled) return 0;
  if (!isSlotted(plan.settings)) return unslottedDeafUs(plan, frameUs);
  const endUs = plan.frameOffsetUs + plan.detectionUs + frameUs;
  return Math.floor((endUs - lateJoinUs(plan)) / plan.slotUs) * plan.slotUs;
}

class Chain {
  nowUs = 0;
  heardCount = 0;
  missedCount = 0;
  sentUs = 0;
  deafUs = 0;
  readonly backlog: Backlog;
  readonly #plan: SlotPlan;
  readonly #site: SiteHearing;
  readonly #random = seededRandom(1);
  readonly #headerBytes: (nameCount: number) => number;
  readonly #budget: AirtimeBudget;
  readonly #losses = new RelayLosses();
  #previous: Heard[] = [];
  #bytesPerName = 1;
  #frameCount = 0;
  #roundUs = 0;

  constructor(plan: SlotPlan, site: SiteHearing) {
    this.#plan = plan;
    this.#site = site;
    this.#headerBytes = headerLengths(plan, site, this.#random);
    this.backlog = new Backlog(plan.spanUs + 2 * plan.horizonUs, this.#random);
    this.#budget = new AirtimeBudget(plan.settings.region, plan.settings.relayFrequencyHz);
    // What a relay may spend at once after it starts is no part of the long run.
    if (this.#budget.sustainedDuty < 1) while (this.#budget.spend(0, this.#budget.longestFrameUs));
  }

  step(): void {
    const { settings } = this.#plan;
    const loss = (settings.beaconPeriodS > 0 ? this.#losses.lossFor(0) : undefined) ?? settings.fallbackLoss;
    this.#send(this.#collect(loss), loss);
  }

  #gapUs(): number {
    return (-Math.log(1 - this.#random()) * 1e6) / this.#site.heardPerS;
  }

  #collect(loss: number): Heard[] {
    const { settings, framing, slotUs, cycleSlots, isScheduled, maxSlidingBytes: frameBytes } = this.#plan;
    const cycleUs =
      isScheduled || (settings.relayCount > 1 && isSynchronised(settings)) ? cycleSlots * slotUs : 0;
    const turnFrom = (timeUs: number): number =>
      cycleUs > 0 ? Math.ceil(timeUs / cycleUs) * cycleUs : timeUs;
    const batch: Heard[] = [];
    let timeUs = this.nowUs + this.#gapUs();
    const holdUs = Math.max(0, settings.maxDelayS * 1e6 - TURN_START_SLOTS * slotUs - cycleUs);
    let dueUs = turnFrom(timeUs + holdUs);
    for (; timeUs <= dueUs; timeUs += this.#gapUs()) {
      batch.push({ timeUs, isMissing: this.#random() < this.#site.missedShare });
      if (isBatchFull(framing, { size: batch.length, loss, frameBytes }, this.#bytesPerName))
        dueUs = Math.min(dueUs, turnFrom(timeUs));
    }
    this.nowUs = dueUs;
    this.heardCount += batch.length;
    this.missedCount += batch.filter((message) => message.isMissing).length;
    return batch;
  }

  #send(batch: Heard[], loss: number): void {
    const plan = this.#plan;
    const { framing } = plan;
    const span = [...this.#previous, ...batch]
      .filter((message) => message.timeUs >= this.nowUs - plan.spanUs)
      .slice(-spanCapacity(framing.bodyBytes));
    this.#payForBeacons();
    const lawfulBytes = plan.relayBytesWithin(this.#budget.availableUs(this.nowUs));
    let headerBytes = 0;
    const { covered, sumCount } = shapeFrame(
      framing,
      { size: batch.length, loss, frameBytes: Math.min(plan.maxSlidingBytes, lawfulBytes) },
      span.length,
      (count) => (headerBytes = this.#headerBytes(count)),
    );
    this.#previous = batch.slice(Math.max(0, batch.length - covered));
    if (covered === 0) return;
    const frameUs = plan.relayFrameUs(envelopeBytes(framing, headerBytes + sumCount * framing.bodyBytes));
    this.#budget.spend(this.nowUs, frameUs);
    this.#bytesPerName = Math.min(framing.nameBytes, headerBytes / covered);
    this.#frameCount++;
    if (this.#random() < this.#site.frameChance) {
      this.backlog.receive(span.slice(-covered), sumCount, this.nowUs + plan.sensorAirtimeUs + frameUs);
      this.#losses.record(0, this.#frameCount, covered, covered * this.#site.missedShare);
    }
    this.sentUs += frameUs;
    this.deafUs += deafUs(plan, frameUs);
    this.nowUs += deafUs(plan, frameUs);
  }

  #payForBeacons(): void {
    const plan = this.#plan;
    if (this.#budget.sustainedDuty === 1 || !sharesBand(plan)) return;
    this.#roundUs = Math.max(this.#roundUs, this.nowUs - REFILL_US);
    for (; this.#roundUs < this.nowUs; this.#roundUs += plan.roundPeriodUs)
      this.#budget.spend(this.#roundUs, beaconDuty(plan) * plan.roundPeriodUs);
  }
}

export const slidingModel: SiteModel = (plan, site): Service => {
  const chain = new Chain(plan, site);
  const { relayCount, region, relayFrequencyHz } = plan.settings;
  const { sustainedDuty } = new AirtimeBudget(region, relayFrequencyHz);
  while (chain.heardCount * relayCount < MAX_MESSAGES && chain.missedCount * relayCount < MAX_MISSED)
    chain.step();
  const delaysUs = Float64Array.from(chain.backlog.delaysUs).sort();
  return {
    recovery: ((1 - chain.deafUs / chain.nowUs) * delaysUs.length) / Math.max(1, chain.missedCount),
    // Where beacons and sums draw on one budget, the two together never exceed it.
    duty: Math.min(
      chain.sentUs / chain.nowUs,
      Math.max(0, sustainedDuty - (sharesBand(plan) ? beaconDuty(plan) : 0)),
    ),
    p95DelayS: (delaysUs[Math.floor(0.95 * delaysUs.length)] ?? 0) / 1e6,
  };
};
