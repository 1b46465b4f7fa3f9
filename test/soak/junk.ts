import type { Random } from "../../firmware/ports.js";
import { TYPE } from "../../gateway/forwarder/protocol.js";
import type { Reception } from "../../gateway/forwarder/reception.js";
import { toHex } from "../../shared/bytes.js";
import { Framing } from "../../shared/frames/framing.js";
import type { NetworkSettings } from "../../shared/settings.js";
import type { Concentrator } from "../../tools/simulator/concentrator.js";
import { randomBytes } from "../../tools/random.js";
import { forwarderDatagram, toRxpk } from "../../tools/simulator/virtual-forwarder.js";

const POOL_FRAMES = 256;
/** One in this many frames is also kept for a replay long after. */
const OLD_EVERY = 50;
const ODD_VALUES = [
  null,
  true,
  -1,
  0.5,
  2 ** 32,
  1e308,
  "",
  "SF8BW125",
  "\u0000",
  [],
  [[]],
  {},
  [{ rssic: "x" }],
];

/** Makes bad input out of a network's own traffic. */
export class Junk {
  readonly #random: Random;
  readonly #framing: Framing;
  readonly #concentrator: Concentrator;
  readonly #recent: Reception[] = [];
  readonly #old: Reception[] = [];
  #heardCount = 0;

  constructor(random: Random, settings: NetworkSettings, concentrator: Concentrator) {
    this.#random = random;
    this.#framing = new Framing(settings);
    this.#concentrator = concentrator;
  }

  get hasMaterial(): boolean {
    return this.#heardCount > 0;
  }

  /** Give it each good frame that the concentrator reports. */
  learn(reception: Reception): void {
    const count = this.#heardCount++;
    this.#recent[count % POOL_FRAMES] = reception;
    if (count % OLD_EVERY === 0) this.#old[Math.min(this.#old.length, this.#below(POOL_FRAMES))] = reception;
  }

  /** One bad datagram, or a sound one with one bad frame. */
  datagram(): Buffer {
    const heard = this.#pick(this.#random() < 0.8 ? this.#recent : this.#old);
    const now = { ...heard, tmst: this.#concentrator.tmst };
    return this.#pick([
      // What a radio can do: the forwarder and its counter are genuine.
      () => this.#push(now),
      () => this.#push({ ...now, bytes: this.#mutate(heard.bytes) }),
      () => this.#push({ ...now, bytes: this.#mutate(heard.bytes) }),
      () => this.#push({ ...now, bytes: this.#foreign(heard.bytes) }),
      () =>
        this.#push({ ...now, spreadingFactor: 7 + this.#below(3), crc: this.#pick(["good", "bad", "none"]) }),
      // What a program that reaches the UDP port can do.
      () => this.#push(heard),
      () =>
        this.#push({ ...heard, forwarder: toHex(randomBytes(this.#random, 8)), tmst: this.#below(2 ** 32) }),
      () => Buffer.from(this.#mutate(this.#push(heard))),
      () => this.#oddJson(heard),
    ])();
  }

  /** A frame that a relay will take for a sensor's: under a name just used, the next one, or any. */
  forgery(genuine: Uint8Array): Uint8Array {
    const framing = this.#framing;
    const { sensor, seq } = framing.decodeSensorFrame(genuine) ?? { sensor: 1, seq: 0 };
    return framing.encodeSensorFrame({
      sensor,
      seq: (seq + this.#pick([0, 1, this.#below(framing.seqCount)])) % framing.seqCount,
      body: randomBytes(this.#random, framing.bodyBytes),
    });
  }

  #mutate(original: Uint8Array): Uint8Array {
    const bytes = Uint8Array.from(original);
    const at = this.#below(bytes.length);
    const choice = this.#random();
    if (choice < 0.1) return bytes.subarray(0, at);
    if (choice < 0.2) return Uint8Array.of(...bytes.subarray(0, at), this.#below(256), ...bytes.subarray(at));
    bytes[at] ^= choice < 0.7 ? 1 << this.#below(8) : 1 + this.#below(255);
    return bytes;
  }

  /** Noise of any length, a LoRaWAN uplink, or a frame of a network that shares our first bytes. */
  #foreign(ours: Uint8Array): Uint8Array {
    const bytes = randomBytes(this.#random, this.#random() < 0.3 ? this.#below(256) : ours.length);
    const head = this.#pick([[], [0x40], ours.subarray(0, 1), ours.subarray(0, 4)]);
    bytes.set(head.slice(0, bytes.length));
    return bytes;
  }

  #oddJson(heard: Reception): Buffer {
    const rxpk = toRxpk(heard);
    const odd = this.#pick(ODD_VALUES);
    const json = this.#pick([
      { rxpk: [{ ...rxpk, [this.#pick([...Object.keys(rxpk), "rsig"])]: odd }] },
      { rxpk: [odd], stat: odd },
      { rxpk: odd, txpk_ack: { error: odd, warn: odd } },
    ]);
    return forwarderDatagram(this.#random() < 0.9 ? TYPE.pushData : TYPE.txAck, 0, heard.forwarder, json);
  }

  #push(reception: Reception): Buffer {
    return forwarderDatagram(TYPE.pushData, 0, reception.forwarder, { rxpk: [toRxpk(reception)] });
  }

  #below(limit: number): number {
    return Math.floor(this.#random() * limit);
  }

  #pick<const Item>(items: readonly Item[]): Item {
    return items[this.#below(items.length)];
  }
}
