import { setTimeout as sleep } from "node:timers/promises";
import { Encoder } from "cbor-x/encode";
import type { NodeRole } from "../../shared/settings.js";
import { isolate } from "../network/isolate.js";
import type { MqttSettings, Network } from "../network/network.js";
import type { Gateway } from "../receiver/gateway.js";
import type { NodeNote } from "../receiver/node-findings.js";
import type { StoredMessage } from "../store/rows.js";
import type { Store } from "../store/store.js";
import { Broker } from "./broker/broker.js";
import { Outbox } from "./broker/outbox.js";
import type { Refusal } from "./broker/refusals.js";
import { RetainedTopics } from "./broker/retained.js";
import { gatewayHealth, nodeHealth, type HealthCheck } from "./health.js";
import { HomeAssistant } from "./home-assistant/home-assistant.js";
import { toRecord } from "./record.js";
import { Topics } from "./topics.js";

/** How often states are refreshed and refused topics are tried again. */
const TICK_MS = 5000;
/** At exit it goes on publishing for this long. The rest waits in the store. */
const LINGER_MS = 3000;
/** Home Assistant subscribes to an entity's state only once it has read the configuration. */
const SUBSCRIBING_MS = 2000;
const MAX_LOGGED_TOPICS = 10;

/** Maps and no tags, where the library's default is its own record extension. */
const plainCbor = new Encoder({ useRecords: false, variableMapSize: true });

export interface BrokerState {
  readonly isConnected: boolean;
  /** Stored messages that the broker has yet to take, with those that it has refused. */
  readonly backlog: number;
  /** What is wrong, which may be so while connected. It is shown on the page, so it holds no credentials. */
  readonly error?: string;
}

function describeRefusal(topic: string, { cause }: Refusal): string {
  return `the broker refuses ${isolate(topic)}: ${cause}`;
}

/** All that the gateway says over MQTT: messages, its status, health reports, and what Home Assistant needs. */
export class MqttOutput {
  readonly #settings: MqttSettings;
  readonly #log: (line: string) => void;
  readonly #topics: Topics;
  readonly #broker: Broker;
  readonly #outbox: Outbox;
  readonly #retained: RetainedTopics;
  readonly #homeAssistant: HomeAssistant | undefined;
  /** A node that has left the network file is still heard until its key is revoked. */
  readonly #listed: Readonly<Record<NodeRole, ReadonlySet<number>>>;
  readonly #logged = { messages: new Set<string>(), retained: new Set<string>() };
  readonly #ticker: NodeJS.Timeout;
  #checks: () => readonly HealthCheck[] = () => [];
  #stateTimer: NodeJS.Timeout | undefined;

  /** Throws at once if the credentials cannot be read. */
  constructor(settings: MqttSettings, network: Network, store: Store, log: (line: string) => void) {
    this.#settings = settings;
    this.#log = log;
    const [sensor, relay] = [network.sensors, network.relays].map(
      (nodes) => new Set(nodes.map(({ id }) => id)),
    );
    this.#listed = { sensor, relay };
    const topics = (this.#topics = new Topics(settings.topic));
    const broker = (this.#broker = new Broker(settings, `xorelay${store.id}`, log));
    this.#outbox = new Outbox(store, (stored) => this.#publish(stored));
    const retained = (this.#retained = new RetainedTopics(
      broker,
      store.notes("mqtt-retained"),
      (topic, refusal) => this.#logOnce(this.#logged.retained, topic, describeRefusal(topic, refusal)),
    ));
    retained.set(topics.status, "online");
    if (settings.discoveryPrefix !== undefined)
      this.#homeAssistant = new HomeAssistant(network, settings.discoveryPrefix, store, topics, retained);

    store.on("commit", () => this.#outbox.catchUp());
    broker.on("open", (isFresh) => this.#open(isFresh));
    // A retained birth message is an old one, and comes with every subscription.
    broker.on("message", (_, payload, isRetained) => payload === "online" && !isRetained && this.#announce());
    this.#ticker = setInterval(() => this.#tick(), TICK_MS);
  }

  get state(): BrokerState {
    const outbox = this.#outbox;
    return {
      isConnected: this.#broker.session !== undefined,
      backlog: outbox.unanswered + outbox.keptCount,
      error: this.#broker.problem ?? outbox.problem ?? this.#describeRefusals(),
    };
  }

  /** `checks` gives the gateway's health. */
  follow({ receiver, nodes }: Gateway, checks: () => readonly HealthCheck[]): void {
    this.#checks = checks;
    for (const note of nodes.all) this.#showNode(note);
    nodes.on("change", (note) => this.#showNode(note));
    this.#refresh();
    this.#retained.removeOthers();
    const homeAssistant = this.#homeAssistant;
    if (!homeAssistant) return;
    receiver.on("delivery", (delivery) => {
      if (this.#listed.sensor.has(delivery.message.sensor)) homeAssistant.addDelivery(delivery);
    });
    receiver.on("frame", (frame) => homeAssistant.addFrame(frame));
  }

  async close(): Promise<void> {
    clearInterval(this.#ticker);
    this.#broker.removeAllListeners("message");
    await this.#settle(() => this.#outbox.isSettled && this.#retained.isSettled);
    this.#outbox.close();
    clearTimeout(this.#stateTimer);
    this.#retained.setLast(this.#topics.status, "offline");
    await this.#settle(() => this.#retained.isSettled);
    await this.#broker.close(LINGER_MS);
  }

  async #settle(isDone: () => boolean): Promise<void> {
    const deadlineMs = performance.now() + LINGER_MS;
    while (!this.#broker.problem && !isDone() && performance.now() < deadlineMs) await sleep(10);
  }

  #open(isFresh: boolean): void {
    if (isFresh) this.#announce();
    else this.#retained.resend([this.#topics.status]);
    for (const topic of this.#homeAssistant?.birthTopics ?? []) this.#broker.subscribe(topic);
    if (!isFresh) return;
    void this.#outbox.retry(true);
    this.#outbox.catchUp();
  }

  /** The broker, or Home Assistant, may have forgotten everything. */
  #announce(): void {
    this.#retained.resend();
    if (!this.#homeAssistant || this.#broker.session?.canRetain) return;
    clearTimeout(this.#stateTimer);
    const states = (): string[] => this.#retained.topics.filter((topic) => !topic.endsWith("/config"));
    this.#stateTimer = setTimeout(() => this.#retained.resend(states()), SUBSCRIBING_MS).unref();
  }

  #refresh(): void {
    if (!this.#homeAssistant) return;
    this.#homeAssistant.refresh();
    this.#retained.set(this.#topics.gatewayHealth, gatewayHealth(this.#checks()));
  }

  #tick(): void {
    this.#refresh();
    if (!this.#broker.session) return;
    this.#retained.retry();
    void this.#outbox.retry(false);
    this.#outbox.catchUp();
  }

  async #publish({ message, legend }: StoredMessage): Promise<Refusal | undefined> {
    const topic = this.#topics.messages(message.sensor);
    const record = toRecord(message, legend);
    const body = this.#settings.format === "cbor" ? plainCbor.encode(record) : JSON.stringify(record);
    const refusal = await this.#broker.publish(topic, body);
    if (refusal)
      this.#logOnce(
        this.#logged.messages,
        topic,
        `${describeRefusal(topic, refusal)}. Its messages wait in the store`,
      );
    return refusal;
  }

  #showNode(note: NodeNote): void {
    if (!this.#listed[note.role].has(note.id)) return;
    const topic = this.#topics.health(note.role, note.id);
    this.#homeAssistant?.addNode(note);
    if (this.#homeAssistant || note.report || note.findings.length > 0 || this.#retained.wasEverSet(topic))
      this.#retained.set(topic, nodeHealth(note));
  }

  #logOnce(logged: Set<string>, topic: string, line: string): void {
    if (logged.has(topic) || logged.size >= MAX_LOGGED_TOPICS) return;
    logged.add(topic);
    this.#log(
      `MQTT: ${line}${logged.size === MAX_LOGGED_TOPICS ? ". Further such topics are not logged" : ""}`,
    );
  }

  /** Without Home Assistant, nothing is lost by a broker that takes only the messages. */
  #describeRefusals(): string | undefined {
    const refusals = [
      ...[...this.#outbox.refusals].map(
        ([sensor, refusal]) => [this.#topics.messages(sensor), refusal] as const,
      ),
      ...(this.#homeAssistant ? this.#retained.refusals : []),
    ];
    if (refusals.length === 0) return undefined;
    return (
      describeRefusal(...refusals[0]) +
      (refusals.length > 1 ? `, and ${refusals.length - 1} more topics` : "")
    );
  }
}
