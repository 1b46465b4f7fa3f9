import { EventEmitter } from "node:events";
import type { Receiver } from "../../../gateway/receiver/receiver.js";
import type { NodeHealth } from "../../../shared/frames/health.js";
import { SlotPlan } from "../../../shared/slot-plan.js";
import { armOf, isSameArm, type Arm } from "./arms.js";
import { guardsOf, switchLeadUs } from "./design.js";
import type { Block, ExperimentRecord } from "./record.js";
import { RelayWatch } from "./relay-watch.js";

/** `tick` comes at least this often. */
export const TICK_US = 1_000_000;
const MAX_STALL_US = 60_000_000;
/** A sliding relay forgets its debts at a switch, so the switch waits up to this long for them to be paid. */
const MAX_REPAIR_ROUNDS = 30;
/** After a silence, it takes this long for the gateway to learn what it is owed. */
const QUIET_ROUNDS = 2;
const MAX_RESTORE_ROUNDS = 3;
/** Health reports round the uptime down to minutes. */
const UPTIME_STEP_US = 60_000_000;

export interface ConductorEvents {
  /** The block with this index is being announced. */
  begin: [number];
  end: [number, Block];
  /** No more blocks will run. */
  over: [];
  /** Beacons carry the network's own settings again. These relays have not been heard to follow. */
  restored: [readonly number[]];
}

interface Running {
  readonly index: number;
  readonly fromUs: number;
  readonly toUs: number;
  /** The round in which the next block is due. */
  readonly endUs: number;
  readonly watches: readonly RelayWatch[];
  /** The relays that may still owe some of its messages. */
  readonly debtors: Set<number>;
  /** When the next is announced. */
  switchUs: number;
}

/** Takes a network through an experiment's blocks, and back to its own settings. It does no IO and reads no clock. */
export class Conductor extends EventEmitter<ConductorEvents> {
  readonly #receiver: Receiver;
  readonly #record: ExperimentRecord;
  readonly #networkUs: () => number;
  readonly #first: number;
  readonly #own: Arm;
  /** The last beacon of each relay that has been heard to repeat them. */
  readonly #beacons = new Map<number, { schedule: Arm; atUs: number }>();
  #hasHeard = false;
  #tickUs = -Infinity;
  #silenceEndUs = -Infinity;
  #running: Running | undefined;
  /** Set once the experiment is over: when the first beacon with the own settings goes out. */
  #restoreUs: number | undefined;
  #isRestored = false;

  /** It starts with the block of index `first`. */
  constructor(receiver: Receiver, record: ExperimentRecord, networkUs: () => number, first = 0) {
    super();
    this.#receiver = receiver;
    this.#record = record;
    this.#first = first;
    this.#networkUs = networkUs;
    this.#own = armOf(receiver.plan.schedule);
    receiver.on("frame", (frame) => {
      this.#hasHeard = true;
      if (frame.kind !== "sensor") this.#running?.watches[frame.relay ?? 0]?.addFrame(frame);
    });
    receiver.on("relayBeacon", ({ relay, schedule, airtimeUs }) => {
      const atUs = networkUs();
      if (this.#isSilent(relay, atUs)) this.#silenceEndUs = atUs;
      this.#beacons.set(relay, { schedule, atUs });
      this.#running?.watches[relay]?.addBeacon(schedule, airtimeUs, atUs);
    });
    receiver.on("health", (health) => this.#noteRestart(health));
  }

  get isRestored(): boolean {
    return this.#isRestored;
  }

  get isOver(): boolean {
    return this.#restoreUs !== undefined;
  }

  tick(): void {
    // Network time is unknown until a frame shows the concentrator's counter.
    if (!this.#hasHeard || this.#isRestored) return;
    const nowUs = this.#networkUs();
    const running = this.#running;
    if (this.#restoreUs !== undefined) return this.#checkRestored(nowUs, this.#restoreUs);
    // The host was suspended or network time has stepped, so the block in hand starts again.
    const hasJumped = Math.abs(nowUs - this.#tickUs) > MAX_STALL_US;
    this.#tickUs = nowUs;
    if (!running || hasJumped) return this.#begin(running?.index ?? this.#first, this.#nextSwitchRoundUs());
    this.#strikeOffPaid(running);
    if (nowUs < running.switchUs) return;
    const leftOut = this.#faultIn(running);
    if (!leftOut && this.#awaitsRepairs(running, nowUs))
      return void (running.switchUs += this.#receiver.plan.roundPeriodUs);
    const { index, fromUs, toUs, endUs, watches } = running;
    const active = watches.slice(0, this.#receiver.plan.settings.relayCount);
    const relays = active.map((watch, relay) => watch.tally(nowUs, this.#beacons.has(relay)));
    this.#end(index, { fromUs, toUs, leftOut, relays });
    this.#begin(index + 1, endUs);
  }

  /** Drops the block in hand, and announces the network's own settings. Keep ticking until `restored`. */
  stop(): void {
    if (this.isOver) return;
    this.#running = undefined;
    this.#receiver.reschedule(this.#own);
    this.#restoreUs = this.#nextSwitchRoundUs();
    this.emit("over");
    // No beacon has gone out, and none can.
    if (!this.#hasHeard) this.#finish([]);
  }

  /** Blocks keep to their planned ends, so one that starts late is short. */
  #begin(first: number, dueUs: number): void {
    const { arms, blocks } = this.#record.design;
    const startUs = this.#nextSwitchRoundUs();
    for (let index = first, endUs = dueUs; index < blocks.length; index++) {
      const arm = arms[blocks[index].arm];
      const plan = new SlotPlan({ ...this.#receiver.plan.settings, ...arm });
      const { settleUs, drainUs } = guardsOf(plan);
      endUs += blocks[index].rounds * plan.roundPeriodUs;
      const [fromUs, toUs] = [startUs + settleUs, endUs - drainUs];
      if (toUs <= fromUs) {
        this.#end(index, {
          fromUs: startUs,
          toUs: startUs,
          leftOut: "the block before it overran",
          relays: [],
        });
        continue;
      }
      this.#receiver.reschedule(arm);
      const watches = this.#record.design.network.relays.map(() => new RelayWatch(plan, fromUs));
      const debtors = new Set(arm.protocol === "sliding" ? Array(arm.relayCount).keys() : []);
      this.#running = { index, fromUs, toUs, endUs, watches, debtors, switchUs: endUs - switchLeadUs(plan) };
      this.emit("begin", index);
      return;
    }
    this.stop();
  }

  #end(index: number, block: Block): void {
    this.#record.setBlock(index, block);
    this.emit("end", index, block);
  }

  /** The first round that is sure to carry a schedule that is set now. */
  #nextSwitchRoundUs(): number {
    const { plan } = this.#receiver;
    return plan.nextBeaconUs(0, this.#networkUs() + switchLeadUs(plan) - TICK_US);
  }

  #faultIn({ watches }: Running): string | undefined {
    const { relayCount } = this.#receiver.plan.settings;
    const relay = watches.findIndex((watch, id) =>
      id < relayCount ? !watch.ranArm(this.#beacons.has(id)) : !watch.wasSilent,
    );
    return relay < 0 ? undefined : `relay ${relay} was not heard to make the switch`;
  }

  /** Once a relay has named the block's last messages and owes nothing, later debts are not the block's. */
  #strikeOffPaid({ debtors, watches, toUs }: Running): void {
    const namedUs = toUs + this.#receiver.plan.settings.maxDelayS * 1e6;
    for (const relay of debtors)
      if (watches[relay].lastSumUs > namedUs && !this.#receiver.owed.get(relay)) debtors.delete(relay);
  }

  #awaitsRepairs({ debtors, endUs }: Running, nowUs: number): boolean {
    const { plan, owed } = this.#receiver;
    const wasSilent = nowUs - this.#silenceEndUs < QUIET_ROUNDS * plan.roundPeriodUs;
    const mayOwe = (relay: number): boolean => !!owed.get(relay) || wasSilent || this.#isSilent(relay, nowUs);
    return nowUs < endUs + MAX_REPAIR_ROUNDS * plan.roundPeriodUs && [...debtors].some(mayOwe);
  }

  /** One lost beacon is only a fade. */
  #isSilent(relay: number, nowUs: number): boolean {
    return nowUs - (this.#beacons.get(relay)?.atUs ?? nowUs) > 2.5 * this.#receiver.plan.roundPeriodUs;
  }

  #checkRestored(nowUs: number, restoreUs: number): void {
    const { roundPeriodUs, roundUs } = this.#receiver.plan;
    if (nowUs < restoreUs + roundUs) return;
    const behind = [...this.#beacons]
      .filter(([, { schedule, atUs }]) => atUs < restoreUs - TICK_US || !isSameArm(schedule, this.#own))
      .map(([relay]) => relay);
    // A relay that repeats no beacons cannot show that it has heard, so it gets a second one.
    const rounds = behind.length > 0 ? MAX_RESTORE_ROUNDS : this.#beacons.size < this.#own.relayCount ? 2 : 1;
    if (nowUs >= restoreUs + (rounds - 1) * roundPeriodUs + roundUs + TICK_US) this.#finish(behind);
  }

  #finish(behind: readonly number[]): void {
    this.#isRestored = true;
    this.emit("restored", behind);
  }

  #noteRestart({ role, id, uptimeS, restarts }: NodeHealth): void {
    if (role !== "sensor" || !this.#running) return;
    const latestUs = this.#networkUs() - uptimeS * 1e6;
    this.#record.addRestart({ sensor: id, earliestUs: latestUs - UPTIME_STEP_US, latestUs }, restarts);
  }
}
