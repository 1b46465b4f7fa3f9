import { setTimeout as sleep } from "node:timers/promises";
import { connect, ErrorWithReasonCode, ReasonCodes, type IConnackPacket, type MqttClient } from "mqtt";
import { isolate } from "../../network/isolate.js";
import type { MqttSettings } from "../../network/network.js";
import { causeOf, isSilent, REASON, reasonOf, type Stage } from "./causes.js";
import { demandReadable, readCredentials } from "./credentials.js";

const KEEPALIVE_S = 30;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 15_000;
/** A connection that lasts this long ends a spell of trouble. */
const STABLE_MS = 30_000;

/** What a CONNECT asks of the broker. QoS and retain are those of the last will. */
interface Offer {
  readonly version: 4 | 5;
  readonly qos: 0 | 1;
  readonly retain: boolean;
  readonly hasWill: boolean;
  /** An earlier offer was met with silence, which a broker that is just starting also gives. */
  readonly isGuess: boolean;
}

/** Only version 5 lets a broker say that it has refused a message, so it is tried first. */
const BEST_OFFER: Offer = Object.freeze({ version: 5, qos: 1, retain: true, hasWill: true, isGuess: false });

/** What to offer after a refusal, if asking for less could help. */
function lesserOffer(offer: Offer, reason: number | "silence" | undefined): Offer | undefined {
  const { version, qos, retain, hasWill } = offer;
  if (reason === REASON.noRetain && retain) return { ...offer, retain: false };
  if (reason === REASON.noQos && qos === 1) return { ...offer, qos: 0 };
  // Some brokers refuse the whole connection if the will's topic is denied.
  if (reason === REASON.notAuthorised && hasWill) return { ...offer, hasWill: false };
  if (version === 5 && (reason === REASON.unsupportedVersion || reason === REASON.malformed))
    return { ...offer, version: 4 };
  if (reason !== "silence") return undefined;
  if (version === 5) return { ...offer, version: 4, isGuess: true };
  // Version 3.1.1 cannot say what it lacks: go without retain, then without QoS 1, then without both.
  if (retain) return { ...offer, retain: false, isGuess: true };
  return qos === 1 ? { ...offer, qos: 0, retain: true } : undefined;
}

/** An accepted connection, and what the broker allows on it. The client itself follows the broker's keep-alive. */
export interface Session {
  readonly client: MqttClient;
  readonly qos: 0 | 1;
  readonly canRetain: boolean;
  readonly maxInFlight: number;
  readonly maxPacketBytes: number;
}

function sessionOf(client: MqttClient, offer: Offer, { properties = {} }: IConnackPacket): Session {
  return {
    client,
    qos: properties.maximumQoS === 0 ? 0 : offer.qos,
    canRetain: properties.retainAvailable ?? offer.retain,
    maxInFlight: properties.receiveMaximum ?? Infinity,
    maxPacketBytes: properties.maximumPacketSize ?? Infinity,
  };
}

export interface ConnectionOptions {
  readonly settings: MqttSettings;
  readonly clientId: string;
  readonly log: (line: string) => void;
  readonly onOpen: (session: Session) => void;
  /** Returns true if the broker may have hung up over what it was sent, and is not itself in trouble. */
  readonly onLoss: (error: unknown) => boolean;
}

/** Stays connected to a broker, on the best terms that it takes. Each connection is a new clean session. */
export class Connection {
  session: Session | undefined;
  /** Why there is no session. */
  problem: string | undefined;
  readonly #options: ConnectionOptions;
  /** What the log has been told in this spell of trouble. */
  readonly #said = new Set<string>();
  #client: MqttClient | undefined;
  #isOpeningNews = true;
  #hasGuessed = false;
  #retryMs = 0;
  #timer: NodeJS.Timeout | undefined;

  /** Throws at once if a file of credentials cannot be read. */
  constructor(options: ConnectionOptions) {
    this.#options = options;
    demandReadable(options.settings);
    this.#connect(BEST_OFFER);
  }

  async close(patienceMs: number): Promise<void> {
    const client = this.#client;
    this.#client = this.session = undefined;
    clearTimeout(this.#timer);
    if (client?.connected)
      await Promise.race([client.endAsync(), sleep(patienceMs, undefined, { ref: false })]);
    client?.end(true).stream.destroy();
  }

  #connect(offer: Offer): void {
    const { settings, clientId } = this.#options;
    const { qos, retain } = offer;
    const will = { topic: `${settings.topic}/status`, payload: Buffer.from("offline"), qos, retain };
    let client: MqttClient;
    try {
      client = connect(settings.url, {
        // They are read each time, so a renewed certificate needs no restart.
        ...readCredentials(settings),
        // The same id each time makes the broker end a dead session, and send its will, before we say "online".
        clientId,
        protocolVersion: offer.version,
        keepalive: KEEPALIVE_S,
        reconnectPeriod: 0,
        will: offer.hasWill ? will : undefined,
      });
    } catch (error) {
      return this.#backOff(causeOf(error, settings, "unreached"));
    }
    this.#client = client;
    let stage: Stage = "unreached";
    const lose = (error?: unknown): void => {
      if (client === this.#client) this.#lose(offer, error, this.session ? "open" : stage);
    };
    client.stream.once("connect", () => (stage = "reached"));
    client.stream.once("secureConnect", () => (stage = "secured"));
    client.on("error", lose);
    client.on("close", () => lose());
    client.on("disconnect", ({ reasonCode = 0 }) => {
      const text = (ReasonCodes as Record<number, string>)[reasonCode];
      lose(reasonCode ? new ErrorWithReasonCode(`the broker hung up: ${text}`, reasonCode) : undefined);
    });
    client.on("connect", (connack) => {
      if (client !== this.#client) return;
      if (!offer.isGuess || this.#hasGuessed) return this.#open(sessionOf(client, offer, connack));
      // Lesser terms hide refusals, so it takes two rounds of silence to settle for them.
      this.#hasGuessed = true;
      this.#client = undefined;
      client.end();
      this.#connect(BEST_OFFER);
    });
  }

  #open(session: Session): void {
    const { settings, log, onOpen } = this.#options;
    this.session = session;
    this.problem = undefined;
    this.#timer = setTimeout(() => {
      this.#retryMs = 0;
      this.#said.clear();
    }, STABLE_MS);
    const limits = [
      session.canRetain ? "" : ". The broker retains nothing, so a subscriber sees only what comes after it",
      session.qos === 1 ? "" : ". The broker takes only QoS 0, so it cannot say if it refuses a message",
    ];
    if (this.#isOpeningNews)
      log(`publishing to ${settings.url} under ${isolate(settings.topic)}/${limits.join("")}`);
    this.#isOpeningNews = false;
    onOpen(session);
  }

  #lose(offer: Offer, error: unknown, stage: Stage): void {
    this.#client?.end(true);
    this.#client = this.session = undefined;
    clearTimeout(this.#timer);
    if (stage !== "open") {
      const isIgnored = stage !== "unreached" && offer.version === 5 && /connack timeout/.test(String(error));
      const lesser = lesserOffer(offer, isSilent(error) || isIgnored ? "silence" : reasonOf(error));
      if (lesser) return this.#connect(lesser);
      this.#hasGuessed = false;
    }
    if (this.#options.onLoss(error)) this.#timer = setTimeout(() => this.#connect(offer), FIRST_RETRY_MS);
    else this.#backOff(causeOf(error, this.#options.settings, stage));
  }

  #backOff(cause: string): void {
    this.problem = cause;
    if (!this.#said.has(cause)) {
      this.#said.add(cause);
      this.#isOpeningNews = true;
      this.#options.log(`MQTT ${this.#options.settings.url}: ${cause}. Messages wait in the store`);
    }
    this.#retryMs = Math.min(LONGEST_RETRY_MS, Math.max(FIRST_RETRY_MS, 2 * this.#retryMs));
    this.#timer = setTimeout(() => this.#connect(BEST_OFFER), this.#retryMs);
  }
}
