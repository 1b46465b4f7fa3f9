import { Alarm } from "../alarm.js";
import type { Packet, Timer } from "../ports.js";
import { reportGapUs, sendReport } from "../reporter.js";
import type { NodeParts, Role } from "../role.js";
import { READING_LIMIT_US, sealMessage, takeReading } from "../sensor/take-reading.js";
import { Traffic } from "../sensor/traffic.js";
import { BeaconWindows } from "./beacon-windows.js";
import type { Keeper } from "./keeper.js";
import { CONSOLE_AWAKE_US, type Sleeper } from "./sleeper.js";
import { Timetable, type Appointment } from "./timetable.js";

/** Time to choose the next job, and as much again to prepare it. */
const WORK_US = 10_000;
/** The first message shows whoever installs the sensor that it works. It comes before the board first sleeps. */
const FIRST_MESSAGE_US = Object.freeze({ least: 5_000_000, spread: CONSOLE_AWAKE_US - 6_000_000 });
/** After a reading has hung, only one in this many gets the full time. The others get twice their usual, and this. */
const HANG = Object.freeze({ fullEvery: 16, extraUs: 500_000 });

interface Job {
  /** By the board's clock. */
  readonly atUs: number;
  readonly run: () => void;
}

/**
 * A sensor that is in deep sleep between its jobs: to hear a beacon, to read, to send and to report. A sleep
 * ends the program, so after each job and each boot it works out the next from its retained state alone.
 */
export class SleepingSensor implements Role {
  readonly #parts: NodeParts;
  readonly #sleeper: Sleeper;
  readonly #alarm: Alarm;
  readonly #traffic: Traffic;
  readonly #windows: BeaconWindows;
  readonly #timetable: Timetable;
  readonly #radioReadyUs: number;
  #isBusy = false;
  #reading: Timer | undefined;
  /** A message that waits for its slot, and when it was due. */
  #frame: Uint8Array | undefined;
  #frameDueUs = 0;
  #nextDueUs: number;
  /** How long a reading and its sealing have lately taken. */
  #readingUs = WORK_US;
  #hangs = 0;
  #reportDueUs: number;
  #reportCount = 0;

  constructor(parts: NodeParts, sleeper: Sleeper) {
    const { clock, random, vitals } = parts.ports;
    const nowUs = clock.nowUs();
    this.#parts = parts;
    this.#sleeper = sleeper;
    this.#alarm = new Alarm(clock);
    this.#traffic = new Traffic(parts);
    this.#windows = new BeaconWindows(parts, sleeper, () => this.#planSoon());
    this.#timetable = new Timetable(parts, this.#windows, sleeper.sleepClock);
    this.#radioReadyUs = nowUs + sleeper.radioStartUs;
    this.#nextDueUs = nowUs + FIRST_MESSAGE_US.least + Math.floor(random() * FIRST_MESSAGE_US.spread);
    this.#reportDueUs = vitals ? nowUs + reportGapUs(parts, 0) : Infinity;
    sleeper.attach(
      (keep) => this.#retain(keep),
      () => this.#plan(),
    );
  }

  hear(packet: Packet): void {
    this.#windows.hear(packet);
  }

  stop(): void {
    this.#isBusy = true;
    this.#alarm.clear();
    this.#reading?.cancel();
    this.#windows.stop();
    this.#sleeper.detach();
  }

  #retain(keep: Keeper): void {
    const { counts, counter, sync, transceiver } = this.#parts;
    keep.fields(counts);
    counter.retain(keep);
    sync.retain(keep);
    transceiver.retain(keep);
    this.#traffic.retain(keep);
    this.#windows.retain(keep);
    this.#frame = keep.bytes(this.#frame);
    this.#frameDueUs = keep.time(this.#frameDueUs);
    this.#nextDueUs = keep.time(this.#nextDueUs);
    this.#readingUs = keep.number(this.#readingUs);
    this.#hangs = keep.number(this.#hangs);
    this.#reportDueUs = keep.time(this.#reportDueUs);
    this.#reportCount = keep.number(this.#reportCount);
  }

  /** Following a beacon takes up a callback by itself. */
  #planSoon(): void {
    if (!this.#isBusy) this.#alarm.set(this.#parts.ports.clock.nowUs(), () => this.#plan());
  }

  /** Waits for the next job, asleep if it can. */
  #plan(): void {
    const windows = this.#windows;
    this.#sleeper.forbidSleep();
    // Only a search is long enough for other jobs to go on during it.
    if (this.#isBusy || (windows.isOpen && !windows.isSearching)) return;
    const { jobs, staysAwake } = this.#jobs();
    const next = jobs.reduce((first, job) => (job.atUs < first.atUs ? job : first));
    this.#alarm.set(Math.ceil(next.atUs), () => {
      this.#sleeper.forbidSleep();
      next.run();
    });
    if (!windows.isOpen && !staysAwake) this.#sleeper.allowSleep(next.atUs, this.#parts.ports.radio);
  }

  #jobs(): { jobs: Job[]; staysAwake: boolean } {
    const { sync, ports, transceiver } = this.#parts;
    const { plan, timebase } = sync;
    const windows = this.#windows;
    const nowUs = ports.clock.nowUs();
    const leadUs = plan.settings.turnaroundUs + transceiver.wakeUs + WORK_US;
    const lawfulUs = nowUs + transceiver.sensorLink.budget.waitUs(nowUs, plan.sensorAirtimeUs);
    const readyUs = Math.max(lawfulUs, this.#radioReadyUs) + leadUs;
    const sendingUs = ({ startUs }: Appointment): number => timebase.toLocalUs(startUs) - leadUs - WORK_US;

    const message = this.#timetable.message(this.#frame ? this.#frameDueUs : this.#nextDueUs, readyUs);
    const report = this.#hasReportTurns
      ? this.#timetable.report(Math.max(this.#reportDueUs, readyUs))
      : undefined;
    const jobs: Job[] = [];
    if (!windows.isOpen) jobs.push({ atUs: windows.searchUs, run: () => this.#listen() });
    if (!windows.isOpen && sync.beacon) {
      const roundUs = Math.min(
        windows.checkRoundUs,
        message.roundUs ?? Infinity,
        report?.roundUs ?? Infinity,
      );
      jobs.push({ atUs: windows.openingUs(roundUs), run: () => this.#listen(roundUs) });
    }
    if (report) jobs.push({ atUs: sendingUs(report), run: () => this.#report(report.startUs) });
    const frame = this.#frame;
    if (frame) jobs.push({ atUs: sendingUs(message), run: () => this.#send(frame, message.startUs) });
    else
      jobs.push({
        atUs: this.#readingStartUs(sendingUs(message), message),
        run: () => this.#prepareReading(),
      });
    return { jobs, staysAwake: Boolean(message.staysAwake || report?.staysAwake) };
  }

  /** Otherwise a report that is due follows the next message. */
  get #hasReportTurns(): boolean {
    return this.#reportDueUs < Infinity && this.#parts.sync.plan.isScheduled && this.#timetable.isTracking;
  }

  /** A reading is as fresh as it can be, but it must not keep the sensor from the beacon that it needs. */
  #readingStartUs(sendingUs: number, { roundUs, startUs }: Appointment): number {
    const { plan, timebase } = this.#parts.sync;
    const latestUs = sendingUs - this.#readingUs;
    if (roundUs === undefined || roundUs > startUs) return latestUs;
    if (latestUs > timebase.toLocalUs(roundUs + plan.beaconsUs)) return latestUs;
    return this.#windows.openingUs(roundUs) - this.#readingUs;
  }

  #listen(roundUs?: number): void {
    if (roundUs === undefined) this.#windows.search();
    else this.#windows.open(roundUs);
    this.#plan();
  }

  #prepareReading(): void {
    const { ports, counts } = this.#parts;
    const startUs = ports.clock.nowUs();
    this.#isBusy = true;
    this.#frameDueUs = this.#nextDueUs;
    this.#nextDueUs = this.#traffic.next();
    // A reading that crashes the board then costs one message, and not a cold boot and a search as well.
    counts.readingFailed++;
    this.#sleeper.checkpoint();
    counts.readingFailed--;
    // Together, the two would make too long a callback.
    this.#alarm.set(ports.clock.nowUs(), () => this.#read(startUs));
  }

  #read(startUs: number): void {
    const { ports, sync } = this.#parts;
    const payload = new Uint8Array(sync.plan.framing.payloadBytes);
    const shortLimitUs = Math.min(READING_LIMIT_US, 2 * this.#readingUs + HANG.extraUs);
    const limitUs = this.#hangs % HANG.fullEvery === 0 ? READING_LIMIT_US : shortLimitUs;
    this.#reading = takeReading(ports.reading, payload, ports.clock, limitUs, (error) => {
      this.#sleeper.forget();
      this.#frame = sealMessage(this.#parts, payload, error);
      const tookUs = ports.clock.nowUs() - startUs;
      if (tookUs >= limitUs) this.#hangs++;
      if (!error) this.#hangs = 0;
      if (!error) this.#readingUs = Math.max(tookUs + WORK_US, 0.75 * this.#readingUs);
      this.#finish();
    });
  }

  #send(frame: Uint8Array, startUs: number): void {
    const { sync, ports, transceiver, counts } = this.#parts;
    const { plan, timebase, isSlotted } = sync;
    this.#isBusy = true;
    transceiver.send(
      transceiver.sensorLink,
      frame,
      timebase.toLocalUs(startUs),
      isSlotted ? 0 : Infinity,
      (result) => {
        if (result === "tooLate" || result === "overDutyCycle") return this.#finish();
        if (!isSlotted && plan.settings.access !== "aloha") counts.sentUnslotted++;
        this.#frame = undefined;
        const nowUs = ports.clock.nowUs();
        if (this.#hasReportTurns || nowUs < this.#reportDueUs) return this.#finish();
        const readyUs = nowUs + plan.settings.turnaroundUs + transceiver.wakeUs + WORK_US;
        this.#report(
          isSlotted ? this.#timetable.message(readyUs, readyUs).startUs : timebase.toNetworkUs(readyUs),
        );
      },
    );
  }

  #report(startUs: number): void {
    const vitals = this.#parts.ports.vitals?.();
    if (!vitals) return;
    this.#isBusy = true;
    sendReport(this.#parts, vitals, startUs, () => {
      this.#reportDueUs = this.#parts.ports.clock.nowUs() + reportGapUs(this.#parts, ++this.#reportCount);
      this.#finish();
    });
  }

  #finish(): void {
    this.#isBusy = false;
    this.#plan();
  }
}
