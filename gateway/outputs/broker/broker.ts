import { EventEmitter } from "node:events";
import type { MqttSettings } from "../../network/network.js";
import { isSilent, REASON, reasonOf } from "./causes.js";
import { Connection, type Session } from "./connection.js";
import { Bars, refusalFor, TOO_LARGE, type Refusal, type Sized } from "./refusals.js";

const MAX_IN_FLIGHT = 64;
/** A PUBLISH packet's bytes beyond its topic and payload, up to 16 KiB. */
const PUBLISH_OVERHEAD_BYTES = 8;
const NOT_OUR_DOING: readonly unknown[] = [REASON.takenOver, REASON.shuttingDown, REASON.busy];

interface Request extends Sized {
  /** A request with none is a subscription. */
  readonly payload?: string | Buffer;
  readonly retain: boolean;
  readonly settle: (refusal?: Refusal) => void;
  hasBeenHungUpOn: boolean;
}

export interface BrokerEvents {
  /** `isFresh` unless the last connection was only lost over a refusal, so that the broker still has what it had. */
  open: [isFresh: boolean];
  message: [topic: string, payload: string, isRetained: boolean];
}

/**
 * Sends requests in order, across connections, until each is taken or refused. Some brokers refuse by hanging up.
 * So a request goes alone unless its topic has taken one as large: that shows which it was, and doubles no other.
 */
export class Broker extends EventEmitter<BrokerEvents> {
  readonly #connection: Connection;
  #waiting: Request[] = [];
  readonly #inFlight = new Set<Request>();
  /** The largest request that each topic has taken. */
  readonly #provenBytes = new Map<string, number>();
  readonly #bars = new Bars();
  /** The request that the broker answered last, if it refused it. */
  #justRefused: Request | undefined;
  #isOneAlone = false;
  #isFresh = true;
  /** At QoS 0, what has been sent since the last ping. */
  #unconfirmed: Request[] = [];

  constructor(settings: MqttSettings, clientId: string, log: (line: string) => void) {
    super();
    this.#connection = new Connection({
      settings,
      clientId,
      log,
      onOpen: (session) => this.#open(session),
      onLoss: (error) => this.#blame(error),
    });
  }

  get session(): Session | undefined {
    return this.#connection.session;
  }

  get problem(): string | undefined {
    return this.#connection.problem;
  }

  /** Resolves with nothing once the broker has it. The caller limits how many are unresolved. */
  publish(topic: string, payload: string | Buffer, retain = false): Promise<Refusal | undefined> {
    return this.#request(topic, payload, retain);
  }

  /** For the present connection. A refusal only means that nothing comes. */
  subscribe(topic: string): void {
    const isWaiting = this.#waiting.some((request) => request.topic === topic);
    if (!isWaiting) void this.#request(topic, undefined, false);
  }

  close(patienceMs: number): Promise<void> {
    return this.#connection.close(patienceMs);
  }

  #request(topic: string, payload: Request["payload"], retain: boolean): Promise<Refusal | undefined> {
    const bytes = PUBLISH_OVERHEAD_BYTES + Buffer.byteLength(topic) + Buffer.byteLength(payload ?? "");
    return new Promise((settle) => {
      this.#waiting.push({ topic, payload, retain, bytes, settle, hasBeenHungUpOn: false });
      this.#pump();
    });
  }

  #open({ client }: Session): void {
    client.on("message", (topic, payload, { retain }) =>
      this.emit("message", topic, String(payload), retain),
    );
    // QoS 0 has no acknowledgement, but the answer to a ping shows that all before it has arrived.
    const beforePings: Request[][] = [];
    client.on("packetsend", ({ cmd }) => cmd === "pingreq" && beforePings.push(this.#unconfirmed.splice(0)));
    client.on("packetreceive", ({ cmd }) => {
      if (cmd !== "pingresp" || client !== this.session?.client) return;
      for (const request of beforePings.shift() ?? []) this.#settle(request);
    });
    this.emit("open", this.#isFresh);
    this.#isFresh = false;
    this.#pump();
  }

  #pump(): void {
    const { session } = this;
    if (!session) return;
    while (this.#waiting.length > 0) {
      const [request] = this.#waiting;
      const refusal = request.bytes > session.maxPacketBytes ? TOO_LARGE : this.#bars.refusalOf(request);
      const isProven = request.bytes <= (this.#provenBytes.get(request.topic) ?? 0);
      const room = isProven && !this.#isOneAlone ? Math.min(MAX_IN_FLIGHT, session.maxInFlight) : 1;
      if (!refusal && this.#inFlight.size >= room) break;
      this.#waiting.shift();
      if (refusal) request.settle(refusal);
      else {
        this.#isOneAlone = !isProven;
        this.#send(request, session);
      }
    }
    if (this.#unconfirmed.length > 0) session.client.sendPing();
  }

  #send(request: Request, { client, qos, canRetain }: Session): void {
    const { topic, payload } = request;
    const answer = (error?: Error | null): void => {
      // Any other error is the connection's, and the request is sent again on the next.
      if (client !== this.session?.client || (error && reasonOf(error) === undefined)) return;
      this.#settle(request, error ? refusalFor(error) : undefined);
    };
    this.#inFlight.add(request);
    if (payload === undefined) return void client.subscribe(topic, answer);
    client.publish(topic, payload, { qos, retain: request.retain && canRetain }, qos ? answer : undefined);
    if (qos === 0) this.#unconfirmed.push(request);
  }

  #settle(request: Request, refusal?: Refusal): void {
    const { topic, bytes } = request;
    this.#inFlight.delete(request);
    this.#justRefused = refusal && request;
    if (refusal) this.#refuse(request, refusal, true);
    else {
      this.#provenBytes.set(topic, Math.max(bytes, this.#provenBytes.get(topic) ?? 0));
      this.#bars.lift(request);
      request.settle();
    }
    this.#pump();
  }

  #refuse(request: Request, refusal: Refusal, hasReason: boolean): void {
    if (request.bytes <= (this.#provenBytes.get(request.topic) ?? 0)) this.#provenBytes.delete(request.topic);
    this.#bars.add(request, refusal, hasReason);
    request.settle(refusal);
  }

  /** Takes back what was in flight. Returns true if one request may be why the connection was lost. */
  #blame(error: unknown): boolean {
    const [unanswered, justRefused] = [[...this.#inFlight], this.#justRefused];
    this.#inFlight.clear();
    this.#justRefused = undefined;
    this.#unconfirmed = [];
    this.#waiting = [...unanswered, ...this.#waiting];
    const reason = reasonOf(error);
    const isHangUp = reason === undefined ? isSilent(error) : !NOT_OUR_DOING.includes(reason);
    if (isHangUp && justRefused) {
      // Mosquitto does both when its max_queued_messages is 0: it refuses in words, and then hangs up.
      this.#bars.lengthen(justRefused);
      return true;
    }
    if (!isHangUp || unanswered.length !== 1) {
      // The broker may come back with other rules.
      this.#isFresh = true;
      this.#provenBytes.clear();
      this.#bars.clear();
      for (const request of this.#waiting) request.hasBeenHungUpOn = false;
      return false;
    }
    const [request] = unanswered;
    // Once may be chance.
    if (request.hasBeenHungUpOn || reason !== undefined || this.#bars.covers(request)) {
      this.#waiting.shift();
      this.#refuse(request, refusalFor(error), reason !== undefined);
      this.#bars.lengthen(request);
    } else this.#provenBytes.delete(request.topic);
    request.hasBeenHungUpOn = true;
    return true;
  }
}
