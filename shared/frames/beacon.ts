import { readUint, writeUint } from "../bytes.js";
import type { BlockCipher } from "../security/ccm.js";
import { PROTOCOLS, type Schedule } from "../settings.js";
import {
  ENVELOPE_COUNTER_BITS,
  envelopeBytes,
  KIND,
  parseEnvelope,
  sealEnvelope,
  verifyEnvelope,
} from "./envelope.js";
import type { Framing } from "./framing.js";

export interface Beacon {
  /** Network time at the start of this beacon's round, in whole seconds. */
  readonly roundS: number;
  /** Its place in the round: gateways first, then relays. */
  readonly position: number;
  /** On a relay's own time: from a pair's lead that has no other, or to keep owned slots while the gateway is dark. */
  readonly forPair: boolean;
  /** How far the beacon's start may be from its nominal time. */
  readonly errorUs: number;
  /** Changes whenever network time may have stepped. */
  readonly epoch: number;
  /** Its `sensorSlots` is 0 also where a release 1 relay has repeated the beacon. */
  readonly schedule: Schedule;
  /** For each relay, the loss that it should provide for, where the gateway knows it. */
  readonly losses: readonly (number | undefined)[];
}

const FIXED_BYTES = 13;
const SENSOR_SLOTS_BYTES = 2;
const ERROR_STEP_US = 100;
const LOSS_STEPS = 250;
const UNKNOWN_LOSS = 255;

function contentBytes(relayCount: number, isScheduled: boolean): number {
  return FIXED_BYTES + relayCount + (isScheduled ? SENSOR_SLOTS_BYTES : 0);
}

export function beaconBytes(framing: Framing, relayCount: number, isScheduled = false): number {
  return envelopeBytes(framing, contentBytes(relayCount, isScheduled));
}

export function encodeBeacon(framing: Framing, cipher: BlockCipher | undefined, beacon: Beacon): Uint8Array {
  const { schedule } = beacon;
  const content = new Uint8Array(contentBytes(schedule.relayCount, schedule.sensorSlots > 0));
  writeUint(content, 0, 3, Math.floor(beacon.roundS / (1 << ENVELOPE_COUNTER_BITS)));
  content[3] = Math.min(255, Math.ceil(beacon.errorUs / ERROR_STEP_US));
  content[4] = beacon.epoch;
  content[5] = (PROTOCOLS.indexOf(schedule.protocol) << 4) | schedule.gatewayCount;
  content[6] = schedule.receiveWindow;
  writeUint(content, 7, 2, schedule.maxDelayS);
  writeUint(content, 9, 3, Math.round(schedule.intervalS * 10));
  content[12] = schedule.relayCount;
  for (let relay = 0; relay < schedule.relayCount; relay++) {
    const loss = beacon.losses[relay];
    content[FIXED_BYTES + relay] = loss === undefined ? UNKNOWN_LOSS : Math.round(loss * LOSS_STEPS);
  }
  if (schedule.sensorSlots > 0)
    writeUint(content, FIXED_BYTES + schedule.relayCount, SENSOR_SLOTS_BYTES, schedule.sensorSlots);
  const kind = beacon.forPair ? KIND.pairBeacon : KIND.beacon;
  return sealEnvelope(framing, cipher, { kind, source: beacon.position, counter: beacon.roundS, content });
}

/** Returns undefined unless the frame is an intact beacon of this network. */
export function decodeBeacon(
  framing: Framing,
  cipher: BlockCipher | undefined,
  frame: Uint8Array,
): Beacon | undefined {
  const envelope = parseEnvelope(framing, frame);
  if (envelope?.kind !== KIND.beacon && envelope?.kind !== KIND.pairBeacon) return undefined;
  const { content } = envelope;
  if (content.length < FIXED_BYTES || content.length < FIXED_BYTES + content[12]) return undefined;
  const roundS = readUint(content, 0, 3) * (1 << ENVELOPE_COUNTER_BITS) + envelope.counter;
  const protocol = PROTOCOLS[content[5] >> 4];
  if (!protocol || !verifyEnvelope(framing, cipher, frame, roundS)) return undefined;
  const losses: (number | undefined)[] = [];
  for (let relay = 0; relay < content[12]; relay++) {
    const steps = content[FIXED_BYTES + relay];
    losses.push(steps > LOSS_STEPS ? undefined : steps / LOSS_STEPS);
  }
  return {
    roundS,
    position: envelope.source,
    forPair: envelope.kind === KIND.pairBeacon,
    errorUs: content[3] * ERROR_STEP_US,
    epoch: content[4],
    schedule: {
      protocol,
      receiveWindow: content[6],
      maxDelayS: readUint(content, 7, 2),
      intervalS: readUint(content, 9, 3) / 10,
      relayCount: content[12],
      gatewayCount: content[5] & 0x0f,
      sensorSlots:
        content.length < contentBytes(content[12], true)
          ? 0
          : readUint(content, FIXED_BYTES + content[12], SENSOR_SLOTS_BYTES),
    },
    losses,
  };
}
