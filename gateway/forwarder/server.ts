import { createSocket, type RemoteInfo, type Socket } from "node:dgram";
import { EventEmitter, once } from "node:events";
import { isIPv6 } from "node:net";
import { listenError } from "../network/errors.js";
import type { Address } from "../network/network.js";
import type { Downlink, Reception } from "./reception.js";
import {
  encodeHeader,
  encodePullResp,
  parseBody,
  parseDatagram,
  parseTxAck,
  TYPE,
  type Datagram,
} from "./protocol.js";
import { parseRxpk } from "./rxpk.js";

const MAX_FORWARDERS = 64;
/** Room for a burst, since forwarders never send a datagram twice. The system may grant less. */
const RECEIVE_BUFFER_BYTES = 4 << 20;

/** What is known of one forwarder. Times are the host's, in microseconds since 1970. */
export interface ForwarderState {
  readonly id: string;
  readonly firstSeenUs: number;
  lastSeenUs: number;
  /** The last frame of this network. The gateway sets it. */
  lastFrameUs?: number;
  /** Where downlinks go: the source of the latest PULL_DATA. */
  pull?: { readonly from: RemoteInfo; readonly version: number; readonly atUs: number };
  /** Why it refused the latest downlink, if it did. */
  downlinkError?: string;
}

export interface ServerEvents {
  reception: [Reception];
  drop: ["malformed-datagram" | "malformed-rxpk" | "foreign"];
  keepalive: [];
  txAck: [forwarder: string, verdict: { error?: string; warning?: string }];
  socketError: [Error];
}

/** The UDP end that packet forwarders talk to. */
export class ForwarderServer extends EventEmitter<ServerEvents> {
  readonly forwarders = new Map<string, ForwarderState>();
  readonly #socket: Socket;
  readonly #nowUs: () => number;
  #token = 0;

  static async listen(address: Address, nowUs: () => number): Promise<ForwarderServer> {
    const socket = createSocket({
      type: isIPv6(address.host) ? "udp6" : "udp4",
      recvBufferSize: RECEIVE_BUFFER_BYTES,
    });
    try {
      await once(socket.bind(address.port, address.host), "listening");
    } catch (error) {
      socket.close();
      throw listenError("UDP", address, error);
    }
    return new ForwarderServer(socket, nowUs);
  }

  private constructor(socket: Socket, nowUs: () => number) {
    super();
    this.#socket = socket;
    this.#nowUs = nowUs;
    socket.on("message", (bytes, from) => this.#receive(bytes, from));
    socket.on("error", (error) => this.emit("socketError", error));
  }

  get address(): Address {
    const { address, port } = this.#socket.address();
    return { host: address, port };
  }

  send(downlink: Downlink): void {
    const pull = this.forwarders.get(downlink.forwarder)?.pull;
    this.#token = (this.#token + 1) & 0xffff;
    if (pull) this.#reply(encodePullResp(pull.version, this.#token, downlink), pull.from);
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
      state.pull = { from, version, atUs: state.lastSeenUs };
      this.#reply(encodeHeader(version, token, TYPE.pullAck), from);
      return void this.emit("keepalive");
    }
    // The forwarder stops polling its concentrator until it has this, whatever the body holds.
    if (type === TYPE.pushData) this.#reply(encodeHeader(version, token, TYPE.pushAck), from);
    if (!this.#readBody(datagram, state)) this.emit("drop", "malformed-datagram");
  }

  #readBody({ type, body }: Datagram, state: ForwarderState): boolean {
    const json = parseBody(body);
    if (!json) return false;
    if (type === TYPE.txAck) {
      const verdict = parseTxAck(json);
      state.downlinkError = verdict.error;
      this.emit("txAck", state.id, verdict);
      return true;
    }
    const entries = json.rxpk ?? [];
    if (!Array.isArray(entries)) return false;
    for (const entry of entries) {
      const reception = parseRxpk(entry, state.id, state.lastSeenUs);
      if (typeof reception === "string") this.emit("drop", reception);
      else this.emit("reception", reception);
    }
    return true;
  }

  #noteSeen(id: string): ForwarderState {
    const nowUs = this.#nowUs();
    let state = this.forwarders.get(id);
    if (!state) {
      if (this.forwarders.size === MAX_FORWARDERS) {
        // Junk with ever new ids must not push out a forwarder that carries our frames.
        const worth = (s: ForwarderState): number => s.lastFrameUs ?? s.lastSeenUs - nowUs;
        this.forwarders.delete(
          [...this.forwarders.values()].reduce((a, b) => (worth(a) <= worth(b) ? a : b)).id,
        );
      }
      this.forwarders.set(id, (state = { id, firstSeenUs: nowUs, lastSeenUs: nowUs }));
    }
    state.lastSeenUs = nowUs;
    return state;
  }

  #reply(bytes: Buffer, to: RemoteInfo): void {
    if (to.port === 0) return;
    this.#socket.send(bytes, to.port, to.address, (error) => error && this.emit("socketError", error));
  }
}
