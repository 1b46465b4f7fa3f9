import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError, messageOf } from "../network/errors.js";
import { parseFrame } from "../receiver/frame-parser.js";
import { Gateway, type GatewayOptions } from "../receiver/gateway.js";
import type { Message } from "../receiver/message.js";
import { formatAddress } from "../network/address.js";
import type { Address, Network } from "../network/network.js";
import type { BrokerState, Publisher } from "../outputs/mqtt.js";
import { Printer, type PrintOptions } from "../outputs/printer.js";
import { legendOf, type Legend } from "../network/legend.js";
import { toRecord, type MessageRecord } from "../outputs/record.js";
import type { Reception } from "../forwarder/reception.js";
import { followKeys, loadKeys } from "../network/keys-file.js";
import type { Keys } from "../network/keys.js";
import { StoreReader } from "../store/reader.js";
import { Store } from "../store/store.js";
import { simulatedClock, systemClock } from "../time/clock.js";
import type { WebServer } from "../web/server.js";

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
  #publisher: Publisher | undefined;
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
    if (service.dataFolder !== undefined) await this.#openStore(service.dataFolder);
    else if (settings.framing === "secure" || service.mqtt)
      throw new InputError("secure framing and MQTT need a store: give a folder for it with --data");
    else if (print) this.#printer = new Printer(print, this.#log);
    if (!this.#store) this.#closers.push(() => this.#printer?.finish());
    const capture = captureFile === undefined ? undefined : await this.#openCapture(captureFile);

    const clock =
      this.#options.clock ?? (nowUs ? simulatedClock(nowUs) : systemClock(this.#store?.clockMark));
    const gateway = await Gateway.start({
      settings,
      keys,
      clock,
      listen: service.listen,
      sensorIds: network.sensors.map(({ id }) => id),
      history: this.#store?.history,
      nodeNotes: this.#store?.notes("nodes"),
      filter: (reception) => this.#judge(reception),
    });
    this.#gateway = gateway;
    this.#closers.push(() => this.#closeGateway());
    gateway.on("warning", this.#log);
    if (capture) gateway.on("reception", capture);
    if (this.#store) this.#feed(this.#store);
    else gateway.receiver.on("delivery", ({ message }) => this.#release([message]));
    if (keys && keysFile !== undefined && !this.#options.keys) this.#followKeys(keysFile, keys);
    if (service.http) await this.#serve(service.http);
    this.#log(`listening for forwarders on UDP ${formatAddress(gateway.address)}`);
  }

  async #openStore(folder: string): Promise<void> {
    const { network, print } = this.#options;
    const { mqtt, retentionDays } = network.service;
    // The MQTT client is large, so it is loaded only when it is used.
    const mqttModule = mqtt && (await import("../outputs/mqtt.js"));
    const store = (this.#store = Store.open(folder, network, {
      retentionDays,
      hasBroker: !!mqtt,
      log: this.#log,
    }));
    this.#closers.push(() => store.close());
    store.on("commit", (messages) => this.#release(messages));
    store.on("failure", (error) => this.#fail(error));
    if (print) {
      const printer = (this.#printer = new Printer(print, this.#log, store));
      this.#closers.push(() => printer.finish());
    }
    if (mqtt && mqttModule) {
      const reader = StoreReader.open(folder);
      this.#closers.push(() => reader.close());
      const publisher = (this.#publisher = new mqttModule.Publisher(mqtt, store, reader, this.#log));
      this.#closers.push(() => publisher.close());
    }
  }

  /** A capture is an aid, so its failure is said once and stops nothing. */
  async #openCapture(path: string): Promise<(reception: Reception) => void> {
    const writer = new (await import("../capture/writer.js")).CaptureWriter(path);
    this.#closers.push(() => writer.close());
    let isFailing = false;
    return (reception) => {
      try {
        writer.write(reception);
      } catch (error) {
        if (!isFailing) this.#log(messageOf(error));
        isFailing = true;
      }
    };
  }

  #feed(store: Store): void {
    const gateway = this.#gateway;
    store.follow(gateway.receiver, gateway.clock);
    gateway.on("round", () => store.save());
  }

  /** Paper framing has no counters, so only the store can tell a datagram that comes again much later. */
  #judge(reception: Reception): true | "duplicate" {
    const { plan } = this.#gateway.receiver;
    this.#receptionCount++;
    if (!this.#store || plan.framing.secure || reception.tmst === undefined) return true;
    return typeof parseFrame(plan, reception) === "string" || this.#store.addReport(reception) || "duplicate";
  }

  #release(messages: readonly Message[]): void {
    if (messages.length === 0) return;
    for (const message of messages) {
      if (!this.#store) this.#printer?.print(message, this.#legend);
      this.#web?.addMessage(message);
      if (this.listenerCount("message") > 0) this.emit("message", toRecord(message, this.#legend));
    }
    this.#publisher?.catchUp();
  }

  #fail(error: Error): void {
    if (!this.#failure) this.emit("failure", (this.#failure = error));
  }

  #followKeys(path: string, keys: Keys): void {
    const { authenticator } = this.#gateway.receiver;
    const onKeys = (changed: Keys): void => {
      if (authenticator) authenticator.keys = changed;
      this.#log(`the keys have changed: ${changed.sensors.size} sensors and ${changed.relays.size} relays`);
    };
    this.#closers.push(
      followKeys(path, keys, onKeys, (problem) => this.#log(`keeping the old keys: ${problem}`)),
    );
  }

  async #serve(address: Address): Promise<void> {
    const { startHttp } = await import("../web/http.js");
    const [publisher, store] = [this.#publisher, this.#store];
    const web = await startHttp({
      address,
      gateway: this.#gateway,
      network: this.#options.network,
      broker: publisher && (() => publisher.state),
      store: store && (() => store.state),
      skippedLines: () => this.#printer?.skipped ?? 0,
    });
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
