import { fieldsFor } from "../../network/fields.js";
import { legendOf, type Legend } from "../../network/legend.js";
import type { Network } from "../../network/network.js";
import type { Delivery, HeardFrame, Message } from "../../receiver/message.js";
import type { NodeNote } from "../../receiver/node-findings.js";
import type { Store } from "../../store/store.js";
import type { RetainedTopics } from "../broker/retained.js";
import { toRecord } from "../record.js";
import type { Topics } from "../topics.js";
import { Discovery, expiryS } from "./discovery.js";
import { wasSentAfter, type Timed } from "./newest.js";

/** Where Home Assistant says that it has started, whatever its discovery prefix, unless that is changed too. */
const BIRTH_TOPIC = "homeassistant/status";

/** A template fails on a key that is absent, and shows null as unknown. */
interface Link {
  readonly rssiDbm: number | null;
  readonly snrDb: number | null;
}

interface RelayState {
  readonly recovered: number;
  readonly heardAt: string | null;
  readonly link: Link;
}

interface Newest extends Timed {
  readonly link: Link;
  /** On the monotonic clock. */
  readonly expiresAtMs: number;
}

function linkOf({ rssiDbm, snrDb }: Pick<Message, "rssiDbm" | "snrDb"> = {}): Link {
  return { rssiDbm: rssiDbm ?? null, snrDb: snrDb ?? null };
}

/** Keeps the retained topics from which Home Assistant learns the network's devices and their states. */
export class HomeAssistant {
  readonly birthTopics: readonly string[];
  readonly #network: Network;
  readonly #legend: Legend;
  readonly #topics: Topics;
  readonly #retained: RetainedTopics;
  readonly #discovery: Discovery;
  readonly #newest = new Map<number, Newest>();
  readonly #relays: Map<string, RelayState>;

  constructor(network: Network, prefix: string, store: Store, topics: Topics, retained: RetainedTopics) {
    this.birthTopics = [...new Set([BIRTH_TOPIC, `${prefix}/status`])];
    this.#network = network;
    this.#legend = legendOf(network);
    this.#topics = topics;
    this.#retained = retained;
    this.#discovery = new Discovery(network, topics, prefix);
    this.#relays = store.notes("home-assistant-relays");
    for (const [topic, config] of this.#discovery.devices()) retained.set(topic, config);
    for (const { id } of network.sensors) {
      const { newest, lastDirect } = store.sensors.get(id) ?? {};
      if (!newest) continue;
      const { message, legend } = newest;
      this.#show({ message }, legend, linkOf(lastDirect?.message), Date.now() - message.sentAtMs);
    }
  }

  addDelivery({ message, decoded }: Delivery): void {
    if (message.via === "relay")
      this.#changeRelay(message.relay, ({ recovered }) => ({ recovered: recovered + 1 }));
    const known = this.#newest.get(message.sensor);
    const arrival = { message, decoded: { earliestUs: decoded.earliestUs, latestUs: decoded.latestUs } };
    if (known && !wasSentAfter(arrival, known)) return;
    const link = message.via === "relay" && known ? known.link : linkOf(message);
    this.#show(arrival, this.#legend, link, message.receivedAtMs - message.sentAtMs);
  }

  addFrame(frame: HeardFrame): void {
    if (frame.kind !== "sensor")
      this.#changeRelay(frame.relay, () => ({ heardAt: new Date().toISOString(), link: linkOf(frame) }));
  }

  addNode(note: NodeNote): void {
    for (const [topic, config] of this.#discovery.health(note)) this.#retained.set(topic, config);
  }

  /** Brings up to date what changes with time, or too often to publish each change. */
  refresh(): void {
    for (const { id } of this.#network.sensors) this.#showAvailability(id);
    for (const { id } of this.#network.relays)
      this.#retained.set(this.#topics.state("relay", id), JSON.stringify(this.#relayState(id)));
  }

  #relayState(relay: number): RelayState {
    return this.#relays.get(String(relay)) ?? { recovered: 0, heardAt: null, link: linkOf() };
  }

  #changeRelay(named: number | undefined, change: (state: RelayState) => Partial<RelayState>): void {
    // Bare frames name no relay, but a network with one leaves no doubt.
    const relay = named ?? (this.#network.relays.length === 1 ? 0 : undefined);
    if (relay === undefined) return;
    const state = this.#relayState(relay);
    this.#relays.set(String(relay), { ...state, ...change(state) });
  }

  #show(timed: Timed, legend: Legend, link: Link, ageMs: number): void {
    const { sensor } = timed.message;
    const expiresAtMs = performance.now() - Math.max(0, ageMs) + 1000 * expiryS(this.#network);
    this.#newest.set(sensor, { ...timed, link, expiresAtMs });
    const record = toRecord(timed.message, legend);
    // A stored reading may be from before the fields were changed, and then says nothing of the new ones.
    const [values, units] = [record.values, record.units].map((own) => new Map(Object.entries(own ?? {})));
    const today = fieldsFor(this.#network.fields, sensor).map(({ name, unit }) => [
      name,
      units.get(name) === unit ? (values.get(name) ?? null) : null,
    ]);
    const state = { ...record, values: Object.fromEntries(today), link };
    this.#retained.set(this.#topics.state("sensor", sensor), JSON.stringify(state));
    this.#showAvailability(sensor);
  }

  /** A sensor that has never been heard has no state, so Home Assistant shows it as unavailable by itself. */
  #showAvailability(sensor: number): void {
    const isGone = performance.now() > (this.#newest.get(sensor)?.expiresAtMs ?? Infinity);
    this.#retained.set(this.#topics.availability(sensor), isGone ? "offline" : "online");
  }
}
