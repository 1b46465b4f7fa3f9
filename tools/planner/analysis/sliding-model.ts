import { OVERDUE_ROUNDS, URGENT_SHARES } from "../../../firmware/relay/repairs.js";
import { NAMES_PER_MESSAGE, RelayLosses } from "../../../gateway/time/relay-losses.js";
import { AirtimeBudget } from "../../../shared/airtime-budget.js";
import { isBatchFull, logCapacity } from "../../../shared/codes/sliding-size.js";
import { bandOf } from "../../../shared/regions.js";
import { TURN_START_SLOTS, type SlotPlan } from "../../../shared/slot-plan.js";
import { seededRandom } from "../../random.js";
import { beaconDuty } from "./analyse.js";
import { isSlotted, isSynchronised, type SiteHearing } from "./hearing.js";
import { lateJoinUs, NO_SERVICE, unslottedDeafUs, type Service, type SiteModel } from "./protocols.js";
import { Backlog } from "./sliding-backlog.js";
import { liveFrame, repairAirtimeUs } from "./sliding-frames.js";
import { sampleTraffic, type Heard } from "./sliding-traffic.js";

// The sliding protocol has no closed form. This follows the counts of messages, sums and bytes through a
// seeded chain of batches, sized by the relay's own functions, with no radio, clocks or payloads.

/** The chains of all relays together stop at whichever of these comes first. */
const MAX_MESSAGES = 30_000;
const MAX_MISSED = 4000;
/** By then the relay's log has usually moved on. */
const MAX_REPAIR_ROUNDS = 20;
/** As in firmware/relay: what a relay that is short of airtime saves up for, and for how long. */
const SAVING = Object.freeze({ frames: 1.5, longestUs: 180e6 });

interface Debt {
  readonly batch: readonly Heard[];
  /** How many sums the gateway asks for. Absent if no frame that names the batch has arrived, so that it must guess. */
  readonly count?: number;
}

export function sharesBand({ settings }: SlotPlan): boolean {
  const { region, sensorFrequencyHz, relayFrequencyHz } = settings;
  return bandOf(region, sensorFrequencyHz) === bandOf(region, relayFrequencyHz);
}

/** In shared slots the relay starts in one that it has found empty, so only the slots after it are lost. */
function deafUs(plan: SlotPlan, frameUs: number): number {
  if (plan.isScheduled) return 0;
  if (!isSlotted(plan.settings)) return unslottedDeafUs(plan, frameUs);
  const endUs = plan.frameOffsetUs + plan.detectionUs + frameUs;
  return Math.floor((endUs - lateJoinUs(plan)) / plan.slotUs) * plan.slotUs;
}

class Chain {
  nowUs = 0;
  missedCount = 0;
  sentUs = 0;
  deafUs = 0;
  readonly backlog: Backlog;
  readonly #plan: SlotPlan;
  readonly #site: SiteHearing;
  readonly #random = seededRandom(1);
  readonly #budget: AirtimeBudget;
  readonly #losses = new RelayLosses();
  /** Newest first. */
  readonly #traffic: Heard[];
  #waiting: Heard[] = [];
  #previous: Heard[] = [];
  /** Whether a frame that names the previous batch has arrived. */
  #isPreviousNamed = true;
  /** What waits for airtime to be repaired, oldest first. */
  #debts: Debt[] = [];
  #repairedUs = 0;
  #bytesPerName = 1;
  #frameCount = 0;
  #beaconsPaidUs = 0;

  constructor(plan: SlotPlan, site: SiteHearing, messageCount: number) {
    this.#plan = plan;
    this.#site = site;
    this.#traffic = sampleTraffic(plan, site, messageCount, this.#random).reverse();
    this.backlog = new Backlog(plan.spanUs + 2 * plan.horizonUs, this.#random);
    this.#budget = new AirtimeBudget(plan.settings.region, plan.settings.relayFrequencyHz);
    // What a relay may spend at once after it starts is no part of the long run.
    if (this.#budget.sustainedDuty < 1) this.#budget.resume(this.#budget.capacityUs / 2, 0);
  }

  run(): void {
    const { beaconPeriodS, fallbackLoss } = this.#plan.settings;
    while (this.#traffic.length > 0) {
      const loss = (beaconPeriodS > 0 ? this.#losses.lossFor(0) : undefined) ?? fallbackLoss;
      this.#collect(loss);
      this.#send(loss);
    }
  }

  /** When a frame that is begun at this time goes out. */
  #turnFrom(timeUs: number): number {
    const plan = this.#plan;
    const takesTurns = plan.isScheduled || (plan.settings.relayCount > 1 && isSynchronised(plan.settings));
    const slot = plan.firstSlotFrom(timeUs) + plan.buildSlots;
    return plan.frameStartUs(takesTurns ? plan.nextTurn(0, slot) : slot);
  }

  /** Hears messages until the batch is full or its first has waited long enough. */
  #collect(loss: number): void {
    const plan = this.#plan;
    const { settings, framing, slotUs, buildSlots, maxSlidingBytes: frameBytes } = plan;
    const [traffic, waiting] = [this.#traffic, this.#waiting];
    const saves = plan.repairUs > 0;
    const wantedUs = (saves ? SAVING.frames : 1) * plan.relayFrameUs(frameBytes);
    const lawfulUs =
      this.nowUs + this.#budget.waitUs(this.nowUs, Math.min(this.#budget.capacityUs, wantedUs));
    const waitSlots = buildSlots + (plan.isScheduled || settings.relayCount > 1 ? plan.cycleSlots : 0);
    const holdUs =
      settings.maxDelayS * 1e6 - (waitSlots + (plan.isScheduled ? 0 : TURN_START_SLOTS)) * slotUs;
    const firstUs = (waiting[0] ?? traffic.at(-1)).timeUs;
    let dueUs = this.#turnFrom(Math.max(firstUs + Math.max(0, holdUs), saves ? lawfulUs : this.nowUs));
    for (let atUs = this.nowUs; ; atUs = Math.max(atUs, waiting[waiting.length - 1].timeUs)) {
      if (
        atUs >= lawfulUs &&
        waiting.length > 0 &&
        isBatchFull(framing, { size: waiting.length, loss, frameBytes }, this.#bytesPerName)
      )
        dueUs = Math.min(dueUs, this.#turnFrom(atUs));
      const next = traffic.at(-1);
      if (!next || (waiting.length > 0 && next.timeUs > dueUs - buildSlots * slotUs)) break;
      waiting.push(next);
      traffic.pop();
      this.missedCount += Number(next.isMissing);
    }
    this.nowUs = dueUs;
  }

  #send(loss: number): void {
    const plan = this.#plan;
    const { nowUs } = this;
    const isFresh = ({ timeUs }: Heard): boolean => timeUs >= nowUs - plan.spanUs;
    const liveUs = Math.max(plan.spanUs, Math.min(SAVING.longestUs, plan.repairUs));
    const fresh = this.#waiting.filter(({ timeUs }) => timeUs >= nowUs - liveUs);
    if (plan.repairUs > 0) this.#oweGap(this.#waiting.slice(0, this.#waiting.length - fresh.length), loss);
    this.#payForBeacons();
    const room = { nowUs, loss, frameBytes: plan.relayBytesWithin(this.#budget.availableUs(nowUs)) };
    const frame = liveFrame(plan, this.#previous.filter(isFresh), fresh, room);
    const named = new Set(frame?.span);
    const batch = fresh.filter((message) => named.has(message));
    this.#waiting = plan.repairUs > 0 && frame ? fresh.slice(batch.length) : [];
    if (!frame) return;

    this.#transmit(frame.airtimeUs);
    this.#bytesPerName = frame.headerBytes / frame.span.length;
    this.#frameCount++;
    const arrives = this.#random() < this.#site.frameChance;
    if (arrives) {
      const nameCount = NAMES_PER_MESSAGE * batch.length;
      this.backlog.receive(frame.span, frame.sumCount, nowUs + plan.sensorAirtimeUs + frame.airtimeUs);
      this.#losses.record(0, this.#frameCount, nameCount, nameCount * this.#site.missedShare);
    }
    const isNamed = this.#isPreviousNamed || (arrives && frame.span.length > batch.length);
    const owedCount = isNamed ? this.backlog.deficitOf(this.#previous) : undefined;
    if (plan.repairUs > 0 && owedCount !== 0) this.#debts.push({ batch: this.#previous, count: owedCount });
    [this.#previous, this.#isPreviousNamed] = [batch, arrives];
    this.#repairWhatIsLawful(loss);
  }

  /** The gateway asks for its usual share of what no frame has named, and the relay repairs that a frame at a time. */
  #oweGap(skipped: readonly Heard[], loss: number): void {
    const { framing, maxSlidingBytes: frameBytes } = this.#plan;
    for (let from = 0, size = 1; from < skipped.length; from += size) {
      while (from + size < skipped.length && !isBatchFull(framing, { size, loss, frameBytes }, 1)) size++;
      this.#debts.push({ batch: skipped.slice(from, from + size) });
    }
  }

  /** Half of the lawful burst is left for live traffic, but an overdue repair goes all the same. */
  #repairWhatIsLawful(loss: number): void {
    const { roundPeriodUs, repairUs, framing, settings } = this.#plan;
    const { nowUs } = this;
    const fullLogUs = (1e6 * logCapacity(framing.bodyBytes)) / this.#site.heardPerS;
    const loggedUs = Math.min(repairUs, fullLogUs);
    const debts = (this.#debts = this.#debts.filter(({ batch }) => batch[0].timeUs >= nowUs - loggedUs));
    while (debts.length > 0) {
      const isShort = this.#budget.creditAt(nowUs) < this.#budget.capacityUs / 2;
      const share = (nowUs - debts[0].batch[0].timeUs) / fullLogUs;
      const rounds = share > URGENT_SHARES.from && share < URGENT_SHARES.to ? 1 : OVERDUE_ROUNDS;
      if (isShort && nowUs < this.#repairedUs + rounds * roundPeriodUs) return;
      this.#repairedUs = nowUs;
      // In a slow network the relay sees at the next round that its last frame went unheard.
      const noticedUs = debts[0].batch[0].timeUs + 2 * settings.maxDelayS * 1e6;
      this.#repair(debts[0], loss, isShort ? nowUs : Math.min(nowUs, noticedUs));
      debts.shift();
    }
  }

  /** No live frame will name this batch again, so the gateway asks for what it lacks, round after round. */
  #repair({ batch, count }: Debt, loss: number, fromUs: number): void {
    const plan = this.#plan;
    const { nowUs } = this;
    const owed = batch.filter((message) => message.isMissing);
    const room = { nowUs, loss, frameBytes: plan.maxSlidingBytes };
    const airtimeUs = repairAirtimeUs(plan, batch, room, count);
    const firstUs = plan.nextBeaconUs(0, fromUs);
    for (let round = 0; round < MAX_REPAIR_ROUNDS; round++) {
      // The link is as good in both directions.
      const hearsReceipt = this.#random() < this.#site.frameChance;
      if (!hearsReceipt) continue;
      this.#transmit(airtimeUs);
      if (this.#random() < this.#site.frameChance)
        return this.backlog.settle(owed, firstUs + round * plan.roundPeriodUs + plan.roundUs + airtimeUs);
    }
  }

  #transmit(airtimeUs: number): void {
    this.#budget.resume(this.#budget.creditAt(this.nowUs) - airtimeUs, this.nowUs);
    this.sentUs += airtimeUs;
    this.deafUs += deafUs(this.#plan, airtimeUs);
  }

  #payForBeacons(): void {
    const budget = this.#budget;
    if (budget.sustainedDuty === 1 || !sharesBand(this.#plan)) return;
    const beaconsUs = beaconDuty(this.#plan) * (this.nowUs - this.#beaconsPaidUs);
    budget.resume(budget.creditAt(this.nowUs) - beaconsUs, this.nowUs);
    this.#beaconsPaidUs = this.nowUs;
  }
}

export const slidingModel: SiteModel = (plan, site): Service => {
  const { relayCount, region, relayFrequencyHz } = plan.settings;
  // With receipts a relay's sums are sized by what only it can bring.
  const missedShare = plan.repairUs > 0 ? site.neededShare : site.missedShare;
  const messageCount = Math.min(MAX_MESSAGES, MAX_MISSED / missedShare) / relayCount;
  const chain = new Chain(plan, { ...site, missedShare }, messageCount);
  chain.run();
  if (chain.nowUs === 0) return NO_SERVICE;
  const { sustainedDuty } = new AirtimeBudget(region, relayFrequencyHz);
  const delaysUs = Float64Array.from(chain.backlog.delaysUs).sort();
  return {
    recovery:
      (1 - chain.deafUs / chain.nowUs) * (chain.missedCount > 0 ? delaysUs.length / chain.missedCount : 1),
    // Where beacons and sums draw on one budget, the two together never exceed it.
    duty: Math.min(
      chain.sentUs / chain.nowUs,
      Math.max(0, sustainedDuty - (sharesBand(plan) ? beaconDuty(plan) : 0)),
    ),
    p95DelayS: (delaysUs[Math.floor(0.95 * delaysUs.length)] ?? 0) / 1e6,
  };
};
