import { createSocket, type RemoteInfo, type Socket } from "node:dgram";
import { lookup } from "node:dns";
import { EventEmitter, once } from "node:events";
import { isIPv6 } from "node:net";
import { listenError } from "../network/errors.js";
import type { Address } from "../network/network.js";
import { FORWARDER_TIMEOUT_US, type ForwarderState, type Pull } from "./forwarder-state.js";
import type { Downlink, Reception } from "./reception.js";
import {
  encodeHeader,
  encodePullResp,
  parseBody,
  parseDatagram,
  parseTxAck,
  salvageRxpk,
  TYPE,
} from "./protocol.js";
import { isObject, noteHeld, parseRxpk } from "./rxpk.js";

const MAX_FORWARDERS = 64;
const MAX_PULLS = 4;
/** Room for a burst, since forwarders never send a datagram twice. The system may grant less. */
const RECEIVE_BUFFER_BYTES = 4 << 20;

/** The host's wall clock and its steady one. */
interface Clocks {
  wallUs(): number;
  steadyUs(): number;
}

export interface ServerEvents {
  /** Those of one datagram. */
  receptions: [Reception[]];
  drop: ["malformed-datagram" | "malformed-rxpk" | "foreign"];
  keepalive: [];
  txAck: [forwarder: string, verdict: { error?: string; warning?: string }];
  socketError: [Error];
}

function sourceOf({ address, port }: RemoteInfo): string {
  return `${address}:${port}`;
}

/** The UDP end that packet forwarders talk to. */
export class ForwarderServer extends EventEmitter<ServerEvents> {
  readonly forwarders = new Map<string, ForwarderState>();
  readonly #socket: Socket;
  readonly #clock: Clocks;
  #token = 0;

  static async listen(address: Address, clock: Clocks): Promise<ForwarderServer> {
    let isBound = false;
    const socket = createSocket({
      type: isIPv6(address.host) ? "udp6" : "udp4",
      recvBufferSize: RECEIVE_BUFFER_BYTES,
      // Replies go to the address that a datagram came from, which needs no looking up and no wait.
      lookup: (host, family, done) => (isBound ? done(null, host, 0) : lookup(host, family, done)),
    });
    try {
      await once(socket.bind(address.port, address.host), "listening");
    } catch (error) {
      socket.close();
      throw listenError("UDP", address, error);
    }
    isBound = true;
    return new ForwarderServer(socket, clock);
  }

  private constructor(socket: Socket, clock: Clocks) {
    super();
    this.#socket = socket;
    this.#clock = clock;
    socket.on("message", (bytes, from) => this.#receive(bytes, from));
    socket.on("error", (error) => this.emit("socketError", error));
  }

  get address(): Address {
    const { address, port } = this.#socket.address();
    return { host: address, port };
  }

  send(downlink: Downlink, { version, from }: Pull): void {
    const state = this.forwarders.get(downlink.forwarder) as ForwarderState;
    state.lastDownlinkUs = this.#clock.steadyUs();
    // Version 1 has no TX_ACK.
    if (version > 1) state.unansweredSinceUs ??= state.lastDownlinkUs;
    this.#token = (this.#token + 1) & 0xffff;
    this.#reply(encodePullResp(version, this.#token, downlink), from);
  }

  async close(): Promise<void> {
    await once(this.#socket.close(), "close");
  }

  #receive(bytes: Buffer, from: RemoteInfo): void {
    const datagram = parseDatagram(bytes);
    if (!datagram) return void this.emit("drop", "malformed-datagram");
    const { version, token, type } = datagram;
    const state = this.#noteSeen(datagram.forwarder);
    if (type === TYPE.pullData) {
      const others = state.pulls.filter((pull) => sourceOf(pull.from) !== sourceOf(from));
      if (others.length < state.pulls.length && others.at(-1) === state.pull)
        state.returnsUs = [state.returnsUs?.[1] ?? -Infinity, state.lastSeenUs];
      state.pull = { from, version, atUs: state.lastSeenUs };
      state.pulls = [...others, state.pull].slice(-MAX_PULLS);
      this.#reply(encodeHeader(version, token, TYPE.pullAck), from);
      return void this.emit("keepalive");
    }
    if (type === TYPE.txAck) return this.#readTxAck(datagram.body, state);
    // The forwarder stops polling its concentrator until it has this, whatever the body holds.
    // It asks for no word of failure, which would cost each frame a callback. Keepalives show that as well.
    if (from.port !== 0)
      this.#socket.send(encodeHeader(version, token, TYPE.pushAck), from.port, from.address);
    this.#readPush(datagram.body, state, from);
  }

  #readTxAck(body: Buffer, state: ForwarderState): void {
    const json = parseBody(body);
    state.unansweredSinceUs = undefined;
    if (!json) return void this.emit("drop", "malformed-datagram");
    const verdict = parseTxAck(json);
    if (verdict.error) state.refusal = { error: verdict.error, atUs: state.lastSeenUs };
    else if (state.refusal && state.refusal.atUs < (state.lastDownlinkUs ?? Infinity))
      state.refusal = undefined;
    this.emit("txAck", state.id, verdict);
  }

  #readPush(body: Buffer, state: ForwarderState, from: RemoteInfo): void {
    const json = parseBody(body);
    const rxpk = json ? (json.rxpk ?? []) : salvageRxpk(body);
    const entries: unknown[] | undefined = Array.isArray(rxpk) ? rxpk : isObject(rxpk) ? [rxpk] : undefined;
    if (!json || !entries) this.emit("drop", "malformed-datagram");
    const origin = {
      forwarder: state.id,
      arrivedUs: this.#clock.wallUs(),
      steadyUs: state.lastSeenUs,
      source: sourceOf(from),
    };
    const receptions: Reception[] = [];
    for (const entry of entries ?? []) {
      const reception = parseRxpk(entry, origin);
      if (typeof reception === "string") this.emit("drop", reception);
      else receptions.push(reception);
    }
    if (receptions.length > 1) noteHeld(receptions);
    if (receptions.length > 0) this.emit("receptions", receptions);
  }

  #noteSeen(id: string): ForwarderState {
    const nowUs = this.#clock.steadyUs();
    let state = this.forwarders.get(id);
    if (!state) {
      if (this.forwarders.size === MAX_FORWARDERS) {
        // Junk with ever new ids must not push out a forwarder that carries our frames.
        const worth = (s: ForwarderState): number => s.lastFrameUs ?? s.lastSeenUs - nowUs;
        this.forwarders.delete(
          [...this.forwarders.values()].reduce((a, b) => (worth(a) <= worth(b) ? a : b)).id,
        );
      }
      this.forwarders.set(id, (state = { id, firstSeenUs: nowUs, lastSeenUs: nowUs, pulls: [] }));
    }
    if (state.lastFrameUs && nowUs - state.lastSeenUs > FORWARDER_TIMEOUT_US) state.firstSeenUs = nowUs;
    state.lastSeenUs = nowUs;
    return state;
  }

  #reply(bytes: Buffer, to: RemoteInfo): void {
    if (to.port === 0) return;
    this.#socket.send(bytes, to.port, to.address, (error) => error && this.emit("socketError", error));
  }
}
