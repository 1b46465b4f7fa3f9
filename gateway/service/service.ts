import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../network/errors.js";
import { parseFrame } from "../receiver/frame-parser.js";
import { Gateway, type GatewayOptions } from "../receiver/gateway.js";
import type { Message } from "../receiver/message.js";
import { formatAddress } from "../network/address.js";
import type { Address, Network } from "../network/network.js";
import type { BrokerState, MqttOutput } from "../outputs/mqtt.js";
import { Printer, type PrintOptions } from "../outputs/printer.js";
import { legendOf, type Legend } from "../network/legend.js";
import { toRecord, type MessageRecord } from "../outputs/record.js";
import type { Reception } from "../forwarder/reception.js";
import { loadKeys } from "../network/keys-file.js";
import type { Keys } from "../network/keys.js";
import { Store } from "../store/store.js";
import { simulatedClock, systemClock } from "../time/clock.js";
import { checksOf } from "../web/checks.js";
import type { HttpSources } from "../web/http.js";
import type { WebServer } from "../web/server.js";
import { keepKeysCurrent, openCapture } from "./aids.js";
import { WaitingRoom } from "./waiting-room.js";

/** At exit the socket is read until it has been quiet this long, so that what it already holds is not lost. */
const QUIET_MS = 20;
const MAX_DRAIN_MS = 2000;

export interface ServiceOptions extends Pick<GatewayOptions, "clock" | "nowUs"> {
  /** Its `service` part says where to listen, store and publish. */
  readonly network: Network;
  /** The default is the network's keys file, which is then followed as it changes. */
  readonly keys?: Keys;
  readonly captureFile?: string;
  readonly print?: PrintOptions;
  /** With this, a store that cannot be read yet is waited for, until it resolves. */
  readonly stopped?: Promise<unknown>;
  /** Takes one line for the operator at a time. */
  readonly log?: (line: string) => void;
}

export interface ServiceEvents {
  /** With a store, the message is on the disk by now. */
  message: [MessageRecord];
  /** The store is damaged, so nothing more is delivered. Close the service. */
  failure: [Error];
}

/** Starts the whole gateway: forwarders, store and outputs. If any part cannot start, none is left running. */
export function startService(options: ServiceOptions): Promise<Service> {
  return Service.start(options);
}

export class Service extends EventEmitter<ServiceEvents> {
  readonly #options: ServiceOptions;
  readonly #log: (line: string) => void;
  readonly #legend: Legend;
  /** Run last to first. */
  readonly #closers: (() => unknown)[] = [];
  #gateway!: Gateway;
  #store: Store | undefined;
  #printer: Printer | undefined;
  #publisher: MqttOutput | undefined;
  #web: WebServer | undefined;
  #receptionCount = 0;
  #failure: Error | undefined;
  #closed: Promise<void> | undefined;

  static async start(options: ServiceOptions): Promise<Service> {
    const service = new Service(options);
    try {
      await service.#start();
    } catch (error) {
      await service.close();
      throw error;
    }
    return service;
  }

  private constructor(options: ServiceOptions) {
    super();
    this.#options = options;
    this.#log = options.log ?? (() => undefined);
    this.#legend = legendOf(options.network);
  }

  get gateway(): Gateway {
    return this.#gateway;
  }

  get store(): Store | undefined {
    return this.#store;
  }

  get httpAddress(): Address | undefined {
    return this.#web?.address;
  }

  get broker(): BrokerState | undefined {
    return this.#publisher?.state;
  }

  /** Stores, prints and publishes what has arrived, and lets go of everything. Rejects if the store has failed. */
  close(): Promise<void> {
    return (this.#closed ??= (async () => {
      for (const close of this.#closers.reverse()) {
        try {
          await close();
        } catch (error) {
          this.#fail(error as Error);
        }
      }
      if (this.#failure) throw this.#failure;
    })());
  }

  async #start(): Promise<void> {
    const { network, nowUs, print, captureFile } = this.#options;
    const { settings, keysFile, service } = network;
    const keys = this.#options.keys ?? (keysFile === undefined ? undefined : loadKeys(keysFile));
    const room = new WaitingRoom(service.listen, this.#log);
    this.#closers.push(() => room.close());
    if (service.dataFolder !== undefined) await this.#openStore(service.dataFolder, room);
    else if (settings.framing === "secure" || service.mqtt)
      throw new InputError("secure framing and MQTT need a store: give a folder for it with --data");
    else if (print) this.#printer = new Printer(print, this.#log);
    if (!this.#store) this.#closers.push(() => this.#printer?.finish());
    const capture = captureFile === undefined ? undefined : await openCapture(captureFile, this.#log);
    if (capture) this.#closers.push(capture.close);

    const clock =
      this.#options.clock ?? (nowUs ? simulatedClock(nowUs) : systemClock(this.#store?.clockMark));
    const http = service.http && (await import("../web/http.js"));
    await room.close();
    const gateway = await Gateway.start({
      settings,
      keys,
      clock,
      listen: room.address,
      sensorIds: network.sensors.map(({ id }) => id),
      history: this.#store?.history,
      nodeNotes: this.#store?.notes("nodes"),
      filter: (reception) => this.#judge(reception),
    });
    this.#gateway = gateway;
    this.#closers.push(() => this.#closeGateway());
    gateway.on("warning", this.#log);
    const [{ receiver }, store] = [gateway, this.#store];
    if (capture) gateway.on("reception", capture.write);
    store?.follow(receiver, clock);
    if (store) gateway.on("round", () => store.save());
    else receiver.on("delivery", ({ message }) => this.#release([message]));
    this.#publisher?.follow(gateway, () => checksOf(gateway, network, this.broker, store?.state));
    const serve = http?.prepareHttp(this.#webSources());
    // The page's counts of losses would be wrong after a run that kept none.
    if (!serve) store?.notes("page").clear();
    room.handOver(gateway);
    if (receiver.authenticator && keysFile !== undefined && !this.#options.keys)
      this.#closers.push(keepKeysCurrent(keysFile, receiver.authenticator, this.#log));
    if (serve && service.http) this.#keepServing(await serve(service.http));
    if (this.#failure) throw this.#failure;
    this.#log(`listening for forwarders on UDP ${formatAddress(gateway.address)}`);
  }

  async #openStore(folder: string, room: WaitingRoom): Promise<void> {
    const { network, print, stopped } = this.#options;
    const { mqtt, retentionDays } = network.service;
    // The MQTT client is large, so it is loaded only when it is used.
    const mqttModule = mqtt && (await import("../outputs/mqtt.js"));
    const open = (): Store =>
      Store.open(folder, network, { retentionDays, hasBroker: !!mqtt, log: this.#log });
    const store = (this.#store = stopped ? await room.waitFor(open, stopped) : open());
    this.#closers.push(() => store.close());
    store.on("commit", (messages) => this.#release(messages));
    store.on("failure", (error) => this.#fail(error));
    if (print) {
      const printer = (this.#printer = new Printer(print, this.#log, store));
      this.#closers.push(() => printer.finish());
    }
    if (mqtt && mqttModule) {
      const publisher = (this.#publisher = new mqttModule.MqttOutput(mqtt, network, store, this.#log));
      this.#closers.push(() => publisher.close());
    }
  }

  /** Paper framing has no counters, so only the store can tell a datagram that comes again much later. */
  #judge(reception: Reception): true | "duplicate" {
    const { plan } = this.#gateway.receiver;
    this.#receptionCount++;
    if (!this.#store || plan.framing.secure || reception.tmst === undefined) return true;
    return typeof parseFrame(plan, reception) === "string" || this.#store.addReport(reception) || "duplicate";
  }

  #release(messages: readonly Message[]): void {
    for (const message of messages) {
      if (!this.#store) this.#printer?.print(message, this.#legend);
      if (this.listenerCount("message") > 0) this.emit("message", toRecord(message, this.#legend));
    }
  }

  #fail(error: Error): void {
    if (!this.#failure) this.emit("failure", (this.#failure = error));
  }

  #webSources(): HttpSources {
    const [publisher, store] = [this.#publisher, this.#store];
    return {
      gateway: this.#gateway,
      network: this.#options.network,
      broker: publisher && (() => publisher.state),
      store: store && (() => store.state),
      archive: store,
      skippedLines: () => this.#printer?.skipped ?? 0,
    };
  }

  #keepServing(web: WebServer): void {
    this.#web = web;
    this.#closers.push(() => web.close());
    this.#log(`serving the live page, /metrics and /health on ${web.url}`);
  }

  async #closeGateway(): Promise<void> {
    const deadlineMs = performance.now() + MAX_DRAIN_MS;
    for (let count = -1; count !== this.#receptionCount && performance.now() < deadlineMs;) {
      count = this.#receptionCount;
      await sleep(QUIET_MS);
    }
    await this.#gateway.close();
    await this.#store?.drain();
  }
}
