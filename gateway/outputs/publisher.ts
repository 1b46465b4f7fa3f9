import { setTimeout as sleep } from "node:timers/promises";
import { Encoder } from "cbor-x/encode";
import { connect, type IClientOptions, type MqttClient } from "mqtt";
import { messageOf } from "../network/errors.js";
import type { MqttSettings } from "../network/network.js";
import { codeOf, readTextFile } from "../network/text-file.js";
import type { StoreReader } from "../store/reader.js";
import type { Store } from "../store/store.js";
import { toRecord, type MessageRecord } from "./record.js";

const MAX_IN_FLIGHT = 64;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 15_000;
const KEEPALIVE_S = 30;
const MAX_CREDENTIAL_MIB = 1;
export interface BrokerState {
  readonly isConnected: boolean;
  /** Stored messages that the broker has yet to acknowledge. */
  readonly backlog: number;
  /** Shown on the page, so it must hold no credentials. */
  readonly error?: string;
}

/** At exit it goes on publishing for this long. The rest waits in the store. */
const LINGER_MS = 3000;
/** How MQTT 3.1.1 and MQTT 5 refuse a protocol version. */
const VERSION_REFUSALS: readonly unknown[] = [1, 0x84];

/** Maps and no tags, where the library's default is its own record extension. */
const plainCbor = new Encoder({ useRecords: false, variableMapSize: true });

function readCredentials(settings: MqttSettings): IClientOptions {
  const read = (path?: string): string | undefined => path && readTextFile(path, MAX_CREDENTIAL_MIB);
  return {
    username: settings.username,
    password: read(settings.passwordFile)?.replace(/\n+$/, ""),
    ca: read(settings.caFile),
    cert: read(settings.certFile),
    key: read(settings.keyFile),
  };
}

/**
 * Publishes the store's messages in order at QoS 1. The store is the only queue: each connection is a new
 * clean session that starts after the last acknowledged message.
 */
export class Publisher {
  readonly #settings: MqttSettings;
  readonly #store: Store;
  readonly #reader: StoreReader;
  readonly #log: (line: string) => void;
  #client: MqttClient | undefined;
  /** In the order of sending. */
  #inFlight: { readonly rowId: number; isAcknowledged: boolean }[] = [];
  #window = MAX_IN_FLIGHT;
  /** Only version 5 lets a broker say that it has refused a message, so it is tried first. */
  #version: 4 | 5 = 5;
  #error: string | undefined;
  #retryMs = FIRST_RETRY_MS;
  #retry: NodeJS.Timeout | undefined;

  /** Throws at once if the credentials cannot be read. */
  constructor(settings: MqttSettings, store: Store, reader: StoreReader, log: (line: string) => void) {
    this.#settings = settings;
    this.#store = store;
    this.#reader = reader;
    this.#log = log;
    readCredentials(settings);
    this.#connect();
  }

  get state(): BrokerState {
    return {
      isConnected: this.#client?.connected === true && this.#error === undefined,
      backlog: this.#store.lastRowId - this.#store.publishedRowId,
      error: this.#error,
    };
  }

  /** Sends what the store has gained, as far as the window allows. */
  catchUp(): void {
    const client = this.#client;
    if (!client?.connected || this.#inFlight.length > this.#window / 2) return;
    const sentRowId = this.#inFlight.at(-1)?.rowId ?? this.#store.publishedRowId;
    try {
      const page = this.#reader.after(sentRowId, this.#window - this.#inFlight.length);
      for (const { rowId, message, legend } of page) this.#publish(client, rowId, toRecord(message, legend));
      // The rest was deleted while there was no broker to wait for.
      if (this.#inFlight.length === 0 && this.state.backlog > 0)
        this.#store.markPublished(this.#store.lastRowId);
    } catch (error) {
      this.#lose(client, error);
    }
  }

  async close(): Promise<void> {
    const deadlineMs = performance.now() + LINGER_MS;
    while (this.state.isConnected && this.state.backlog > 0 && performance.now() < deadlineMs)
      await sleep(10);
    const client = this.#client;
    this.#client = undefined;
    clearTimeout(this.#retry);
    if (client?.connected) {
      const goodbye = this.#announce(client, "offline").then(() => client.endAsync());
      await Promise.race([goodbye, sleep(LINGER_MS, undefined, { ref: false })]);
    }
    client?.end(true).stream.destroy();
  }

  #connect(): void {
    const { url, topic } = this.#settings;
    let client: MqttClient;
    try {
      client = connect(url, {
        // They are read each time, so a renewed certificate needs no restart.
        ...readCredentials(this.#settings),
        // The same id each time makes the broker end a dead session, and send its will, before we say "online".
        clientId: `xorelay${this.#store.id}`,
        protocolVersion: this.#version,
        keepalive: KEEPALIVE_S,
        reconnectPeriod: 0,
        will: { topic: `${topic}/status`, payload: Buffer.from("offline"), qos: 1, retain: true },
      });
    } catch (error) {
      return this.#retryAfter(error);
    }
    this.#client = client;
    this.#inFlight = [];
    client.on("error", (error) => this.#lose(client, error));
    client.on("close", () => this.#lose(client, "the connection was closed"));
    client.on("connect", ({ properties }) => {
      this.#window = Math.max(1, Math.min(MAX_IN_FLIGHT, (properties?.receiveMaximum ?? Infinity) - 1));
      void this.#announce(client, "online");
      this.catchUp();
      if (this.#inFlight.length === 0) this.#noteWorking();
    });
  }

  /** A broker may deny us this topic and still take the messages, so a failure here is none. */
  async #announce(client: MqttClient, status: "online" | "offline"): Promise<void> {
    const topic = `${this.#settings.topic}/status`;
    await client.publishAsync(topic, status, { qos: 1, retain: true }).catch(() => undefined);
  }

  #publish(client: MqttClient, rowId: number, record: MessageRecord): void {
    const { topic, format } = this.#settings;
    const sent = { rowId, isAcknowledged: false };
    this.#inFlight.push(sent);
    const body = format === "cbor" ? plainCbor.encode(record) : JSON.stringify(record);
    client.publish(`${topic}/sensors/${record.sensor}`, body, { qos: 1 }, (error) => {
      if (client !== this.#client) return;
      if (error) return this.#lose(client, error);
      sent.isAcknowledged = true;
      while (this.#inFlight[0]?.isAcknowledged) {
        this.#store.markPublished(this.#inFlight[0].rowId);
        this.#inFlight.shift();
        this.#noteWorking();
      }
      this.catchUp();
    });
  }

  #noteWorking(): void {
    if (this.#retryMs === 0) return;
    this.#retryMs = 0;
    this.#error = undefined;
    this.#log(`publishing to ${this.#settings.url} under ${this.#settings.topic}/`);
  }

  #lose(client: MqttClient, error: unknown): void {
    if (client !== this.#client) return;
    this.#client = undefined;
    client.end(true);
    const isWrongVersion = VERSION_REFUSALS.includes(codeOf(error));
    if (isWrongVersion && this.#version === 5) {
      this.#version = 4;
      return this.#connect();
    }
    this.#version = 5;
    this.#retryAfter(error);
  }

  #retryAfter(error: unknown): void {
    // When every address of a host refuses, Node gives a code and no message.
    const text = messageOf(error) || String(codeOf(error));
    if (text !== this.#error) this.#log(`MQTT ${this.#settings.url}: ${text}. Messages wait in the store`);
    this.#error = text;
    this.#retryMs = Math.min(LONGEST_RETRY_MS, Math.max(FIRST_RETRY_MS, 2 * this.#retryMs));
    this.#retry = setTimeout(() => this.#connect(), this.#retryMs);
  }
}
