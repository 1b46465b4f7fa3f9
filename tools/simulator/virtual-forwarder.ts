import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import { setImmediate as yieldToIo, setTimeout as sleep } from "node:timers/promises";
import { encodeHeader, TYPE } from "../../gateway/forwarder/protocol.js";
import type { Address } from "../../gateway/network/network.js";
import type { Reception } from "../../gateway/forwarder/reception.js";
import type { Concentrator } from "./concentrator.js";
import type { VirtualTime } from "./virtual-time.js";

const VERSION = 2;
const KEEPALIVE_US = 10_000_000;
const POLL_US = 10_000;
/** Like the real forwarder, it waits this long for an acknowledgement and never sends again. */
const ACK_TIMEOUT_MS = 100;
const CRC_STATUS = { good: 1, bad: -1, none: 0 };

export function toRxpk(reception: Reception): object {
  return {
    jver: 1,
    tmst: reception.tmst,
    chan: 0,
    rfch: 0,
    freq: (reception.frequencyHz ?? 0) / 1e6,
    stat: CRC_STATUS[reception.crc],
    modu: "LORA",
    datr: `SF${reception.spreadingFactor}BW${reception.bandwidthHz / 1000}`,
    codr: "4/5",
    lsnr: reception.snrDb,
    rssi: reception.rssiDbm,
    size: reception.bytes.length,
    data: Buffer.from(reception.bytes).toString("base64"),
  };
}

export function forwarderDatagram(type: number, token: number, eui: string, json?: object): Buffer {
  const body = Buffer.from(json ? JSON.stringify(json) : "");
  return Buffer.concat([encodeHeader(VERSION, token, type), Buffer.from(eui, "hex"), body]);
}

/** Semtech's packet forwarder for a simulated concentrator, on real UDP sockets: one up and one down. */
export class VirtualForwarder {
  readonly #concentrator: Concentrator;
  readonly #gateway: Address;
  readonly #eui: string;
  readonly #up = createSocket("udp4");
  readonly #down = createSocket("udp4");
  readonly #received: Reception[] = [];
  #keepaliveUs = 0;
  #token = 0;

  /** The gateway must be on this machine's loopback. */
  constructor(concentrator: Concentrator, gateway: Address, eui: string = concentrator.eui) {
    this.#eui = eui;
    this.#concentrator = concentrator;
    this.#gateway = gateway;
    concentrator.onReception = (reception) => this.#received.push(reception);
    this.#up.bind(0, "127.0.0.1");
    this.#down
      .bind(0, "127.0.0.1")
      .on("message", (bytes) => bytes[3] === TYPE.pullResp && this.#queueDownlink(bytes));
  }

  /** One turn of the forwarder's loop. Returns whether it sent anything. */
  async poll(nowUs: number): Promise<boolean> {
    const rxpk = this.#received.splice(0).map(toRxpk);
    const isKeepaliveDue = nowUs >= this.#keepaliveUs;
    if (rxpk.length > 0) await this.#exchange(this.#up, TYPE.pushData, { rxpk });
    if (isKeepaliveDue) {
      this.#keepaliveUs = nowUs + KEEPALIVE_US;
      await this.#exchange(this.#down, TYPE.pullData);
    }
    return rxpk.length > 0 || isKeepaliveDue;
  }

  close(): void {
    this.#up.close();
    this.#down.close();
  }

  async #exchange(socket: Socket, type: number, json?: object): Promise<void> {
    this.#token = (this.#token + 1) & 0xffff;
    socket.send(
      forwarderDatagram(type, this.#token, this.#eui, json),
      this.#gateway.port,
      this.#gateway.host,
    );
    await once(socket, "message", { signal: AbortSignal.timeout(ACK_TIMEOUT_MS) }).catch(() => undefined);
  }

  #queueDownlink(bytes: Buffer): void {
    const { txpk } = JSON.parse(bytes.toString("utf8", 4)) as { txpk: Record<string, unknown> };
    // The real forwarder ignores a request that lacks any of these, without an acknowledgement.
    if (
      ["tmst", "freq", "rfch", "modu", "datr", "codr", "size", "data"].some(
        (field) => txpk[field] === undefined,
      )
    )
      return;
    const downlink = {
      tmst: Number(txpk.tmst),
      frequencyHz: Math.round(Number(txpk.freq) * 1e6),
      spreadingFactor: parseInt(String(txpk.datr).slice(2)),
      bandwidthHz: 1000 * Number(String(txpk.datr).split("BW")[1]),
      powerDbm: Number(txpk.powe),
      bytes: Buffer.from(String(txpk.data), "base64"),
    };
    const error = this.#concentrator.queue(downlink, txpk.ipol === true, txpk.ncrc !== true);
    const ack = forwarderDatagram(
      TYPE.txAck,
      bytes.readUInt16BE(1),
      this.#eui,
      error && { txpk_ack: { error } },
    );
    this.#down.send(ack, this.#gateway.port, this.#gateway.host);
  }
}

/**
 * Runs virtual time in step with the forwarders' real traffic, at up to `speed` times real time,
 * until `untilUs` or until the signal aborts.
 */
export async function runForwarders(
  time: VirtualTime,
  forwarders: readonly VirtualForwarder[],
  { untilUs, speed = Infinity, signal }: { untilUs: number; speed?: number; signal?: AbortSignal },
): Promise<void> {
  const [startMs, startUs] = [performance.now(), time.nowUs];
  while (time.nowUs < untilUs && !signal?.aborted) {
    time.runUntil(Math.min(untilUs, time.nowUs + POLL_US));
    let hasSent = false;
    for (const forwarder of forwarders) hasSent = (await forwarder.poll(time.nowUs)) || hasSent;
    const aheadMs = (time.nowUs - startUs) / 1000 / speed - (performance.now() - startMs);
    if (aheadMs >= 1) await sleep(aheadMs);
    else if (hasSent) await yieldToIo();
  }
}
