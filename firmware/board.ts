import { checkNode } from "../shared/check-settings.js";
import type { NodeSettings } from "../shared/settings.js";
import type { SlotPlan } from "../shared/slot-plan.js";
import { Alarm } from "./alarm.js";
import { Console, firstWord, reasonOf, type OpenSerial } from "./console/console.js";
import {
  CONSOLE_VERSION,
  MAX_TRIAL_S,
  publicSettings,
  type BoardStatus,
  type FlashReport,
  type Hello,
} from "./console/protocol.js";
import { Sampler } from "./console/sampler.js";
import {
  highestGeneration,
  loadSettings,
  recordGeneration,
  saveSettings,
  trialStorage,
  type StoredSettings,
} from "./console/settings-store.js";
import { Upload } from "./console/upload.js";
import { Node } from "./node.js";
import type { Clock, Ports, Radio } from "./ports.js";
import type { Sleeper } from "./sleep/sleeper.js";
import { turnedRandom } from "./turned-random.js";
import { Monitor } from "./vitals/monitor.js";
import type { Processor } from "./vitals/processor.js";
import { WatchedClock } from "./vitals/watched-clock.js";

/** Time for the reply to leave the serial port. */
const REBOOT_DELAY_US = 100_000;
/** By then the radio has started. */
const FIRST_WATCH_US = 500_000;
const WATCH_US = 10_000_000;
/** A board that keeps crashing leaves its node off for this long, so that a host can reach its console. */
const HOLD_OFF_US = 15_000_000;

export interface BoardPorts extends Omit<Ports, "radio" | "vitals" | "onReadingError"> {
  /** Names the firmware image, such as "heltec-v2". */
  readonly image: string;
  /** May throw, and is then asked again whenever settings change. */
  readonly openRadio: (clock?: Clock) => Radio;
  readonly openSerial: OpenSerial;
  readonly processor: Processor;
  readonly reboot: () => void;
  /** In the battery build. */
  readonly sleeper?: Sleeper;
}

/** A whole board: its stored settings, its console, and the node that they describe. Nothing stops the console. */
export class Board {
  readonly #ports: BoardPorts;
  readonly #clock: WatchedClock;
  readonly #monitor: Monitor;
  readonly #sampler: Sampler;
  readonly #upload = new Upload();
  readonly #console: Console;
  readonly #bootUs: number;
  readonly #trialAlarm: Alarm;
  readonly #watchAlarm: Alarm;
  #radio: Radio | undefined;
  #openProblem: string | undefined;
  #settingsProblem: string | undefined;
  /** Settings that run in place of the stored ones, and live only in RAM. */
  #trial: NodeSettings | undefined;
  #running: { readonly node: Node; readonly settings: NodeSettings } | undefined;
  #isStopping = false;
  #isStarting = false;

  constructor(ports: BoardPorts) {
    this.#ports = ports;
    this.#clock = new WatchedClock(ports.clock);
    this.#monitor = new Monitor(ports.processor, ports.storage, this.#clock);
    this.#sampler = new Sampler(ports.reading, ports.clock);
    this.#bootUs = ports.clock.nowUs();
    this.#trialAlarm = new Alarm(ports.clock);
    this.#watchAlarm = new Alarm(ports.clock);
    this.#console = new Console(ports.openSerial, (command, argument) => this.#execute(command, argument));
    const { cause, text } = ports.processor.boot;
    this.#note(`xorelay ${ports.image} booted: ${cause}${text ? `: ${text}` : ""}`);
    if (this.#monitor.isLooping && cause !== "wake" && !ports.sleeper?.isResuming)
      this.#watchAlarm.set(this.#bootUs + HOLD_OFF_US, () => this.#start());
    else this.#start();
  }

  status(): BoardStatus {
    const running = this.#running;
    return {
      state: this.#isStarting ? "starting" : !running ? "stopped" : this.#trial ? "trial" : "running",
      settingsProblem: this.#settingsProblem,
      radioProblem: this.#radio ? this.#radio.problem() : this.#openProblem,
      node: running && { role: running.settings.role, id: running.settings.id, ...running.node.status() },
    };
  }

  /** Call it before deep sleep, so that this wake counts in the board's health. */
  recordHealth(): void {
    this.#monitor.sample();
  }

  #execute(command: string, argument: string): object {
    const { clock, storage, sleeper } = this.#ports;
    sleeper?.stayAwake();
    switch (command) {
      case "hello":
        return this.#hello();
      case "status":
        return this.status();
      case "flash":
        return this.#flashReport();
      case "health":
        return this.#monitor.report();
      case "read":
        this.#sampler.start(Number(argument));
        return {};
      case "sample":
        return this.#sampler.sample;
      case "put":
        this.#upload.put(...firstWord(argument));
        return {};
      case "save":
        saveSettings(storage, this.#upload.take(argument, storage).json);
        this.#switchTo(undefined);
        return {};
      case "try":
        this.#try(...firstWord(argument));
        return {};
      case "resume":
        if (this.#trial) this.#switchTo(undefined);
        return {};
      case "reboot":
        clock.at(clock.nowUs() + REBOOT_DELAY_US, () => this.#reboot());
        return {};
      default:
        throw new Error("unknown command");
    }
  }

  #reboot(): void {
    this.#ports.sleeper?.detach();
    this.#ports.reboot();
  }

  #hello(): Hello {
    const { clock, image } = this.#ports;
    return { console: CONSOLE_VERSION, image, uptimeMs: Math.floor((clock.nowUs() - this.#bootUs) / 1000) };
  }

  #flashReport(): FlashReport {
    const { storage, aes } = this.#ports;
    const { settings, problem } = loadSettings(storage, this.#running?.settings);
    return {
      settings: settings && publicSettings(settings, aes),
      problem,
      generation: Math.max(highestGeneration(storage), settings?.generation ?? 0),
      trialGeneration: highestGeneration(trialStorage(storage)),
    };
  }

  #try(checksum: string, seconds: string): void {
    const { clock, storage } = this.#ports;
    const durationS = Number(seconds);
    if (!(durationS >= 1 && durationS <= MAX_TRIAL_S))
      throw new Error(`a trial must last from 1 to ${MAX_TRIAL_S} s`);
    this.#switchTo(this.#upload.take(checksum, trialStorage(storage)).settings);
    // The host may die, and the board must still go back to its own work.
    this.#trialAlarm.set(clock.nowUs() + durationS * 1e6, () => this.#switchTo(undefined));
  }

  #switchTo(trial: NodeSettings | undefined): void {
    const { clock, sleeper } = this.#ports;
    const running = this.#running;
    this.#trial = trial;
    this.#running = undefined;
    this.#isStarting = true;
    this.#trialAlarm.clear();
    this.#watchAlarm.clear();
    // A node that is still stopping goes on to start whatever is chosen by then.
    if (this.#isStopping) return;
    this.#isStopping = true;
    clock.at(clock.nowUs(), () => {
      sleeper?.detach();
      if (running) running.node.stop(() => this.#startInSteps());
      else this.#startInSteps();
    });
  }

  /** Each step has a turn of the event loop. So none takes long, and two relays' logs never share the heap. */
  #startInSteps(): void {
    const { clock } = this.#ports;
    this.#isStopping = false;
    this.#watchAlarm.set(clock.nowUs(), () => {
      const chosen = this.#choose();
      this.#watchAlarm.set(clock.nowUs(), () => this.#start(chosen));
    });
  }

  #choose(): StoredSettings {
    const settings = this.#trial;
    return settings ? { settings, plan: checkNode(settings) } : loadSettings(this.#ports.storage);
  }

  #start({ settings, plan, problem }: StoredSettings = this.#choose()): void {
    const radio = this.#openRadio();
    this.#isStarting = false;
    this.#settingsProblem = problem;
    try {
      if (settings && radio) this.#running = { node: this.#createNode(settings, plan, radio), settings };
    } catch (error) {
      this.#settingsProblem = `the node cannot start: ${reasonOf(error)}`;
    }
    if (!this.#running && !this.#trial && settings?.role === "sensor") this.#ports.sleeper?.retryLater();
    this.#clock.excuse();
    this.#watch(FIRST_WATCH_US);
  }

  #openRadio(): Radio | undefined {
    try {
      this.#radio ??= this.#ports.openRadio(this.#clock);
    } catch (error) {
      this.#openProblem = reasonOf(error);
    }
    return this.#radio;
  }

  #createNode(settings: NodeSettings, plan: SlotPlan | undefined, radio: Radio): Node {
    const monitor = this.#monitor;
    const random = turnedRandom(this.#ports.random, settings);
    let storage = this.#ports.storage;
    let reading = this.#sampler.read;
    if (this.#trial) {
      storage = trialStorage(storage);
      // On trial any board may be a sensor, also one with nothing to read.
      reading = (payload) => payload.forEach((_, index) => (payload[index] = random() * 256));
    }
    recordGeneration(storage, settings.generation);
    const ports: Ports = {
      radio,
      clock: this.#clock,
      storage,
      random,
      aes: this.#ports.aes,
      reading,
      vitals: () => monitor.vitals(),
      onReadingError: (error) => monitor.noteReadingError(`${error}`),
    };
    return new Node(settings, ports, this.#trial ? undefined : this.#ports.sleeper, plan);
  }

  /** Nobody watches a board that sleeps, and every character costs its battery. */
  #note(text: string): void {
    if (this.#ports.processor.boot.cause !== "wake") this.#console.note(text);
  }

  /** Notes each change in how the board is, such as going unslotted. */
  #watch(delayUs: number, lastText?: string): void {
    this.#watchAlarm.set(this.#ports.clock.nowUs() + delayUs, () => {
      const { radioProblem, settingsProblem, node } = this.status();
      const text = radioProblem ?? settingsProblem ?? node?.timing;
      if (text && text !== lastText) this.#note(text);
      this.#monitor.sample();
      this.#watch(WATCH_US, text);
    });
  }
}
