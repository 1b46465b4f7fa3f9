import { OperationError } from "../../../gateway/network/errors.js";
import { formatAddress } from "../../../gateway/network/address.js";
import type { Address } from "../../../gateway/network/network.js";
import type { Protocol } from "../../../shared/settings.js";
import { count } from "../../format.js";
import { Ledger } from "../../simulator/ledger.js";
import { farmNetwork, farmReading } from "./farm.js";
import { Mishaps } from "./mishaps.js";
import { Narrator } from "./narrator.js";
import { startRig, type Rig } from "./rig.js";

/** Run at full speed first, so that nodes have found the slots and the first figures mean something. */
const WARM_UP_US = 600e6;
/** The warm-up goes on to the next recovery, if one comes within this. */
const RECOVERY_WAIT_US = 120e6;
const OPENING_LINES = 12;
/** A frame that the gateway has not delivered this long after its end was missed. */
const REPORT_US = 30_000;
/** The loss is told after a recovery, when the fewest messages are still on their way, but within these bounds. */
const MIN_LOSS_BEATS = 4;
const MAX_LOSS_BEATS = 10;
/** After a mishap, the gateway needs a round to ask for what is owed, and perhaps another. */
const REPAIR_ROUNDS = 3;

export interface DemoOptions {
  readonly protocol: Protocol;
  readonly sensors: number;
  readonly speed: number;
  readonly seed: number;
  /** Real seconds. Absent means until the signal aborts. */
  readonly durationS?: number;
  readonly http?: Address;
  readonly hasColour: boolean;
  readonly print: (line: string) => void;
  readonly signal: AbortSignal;
}

/** Runs the demo to its summary. Throws if the gateway delivered anything but what was sent. */
export async function runDemo(options: DemoOptions): Promise<void> {
  const { seed, speed, durationS = Infinity, signal, print } = options;
  // The paper's protocols keep the paper's slotted ALOHA.
  const access = options.protocol === "sliding" ? "scheduled" : "slotted";
  const network = farmNetwork(options.protocol, options.sensors, { access });
  const ledger = new Ledger(0, Infinity, farmReading);
  const narrator = new Narrator(network, options.hasColour);
  const rig = await startRig({ network, seed, reading: (...args) => ledger.read(...args) }, options.http);
  const { time } = rig.field;
  const mishaps = new Mishaps(rig.field, (kind, text) => narrator.note(kind, text, time.nowUs));
  const tell = (lines: readonly string[]): void => lines.forEach((line) => print(line));
  try {
    tell(introduction(options, rig));
    const relayAirtimeUs = watch(rig, ledger, narrator, mishaps);
    tell([...(await warmUp(rig, narrator, options)), narrator.lossLine(ledger.tally())]);

    mishaps.start();
    let [quietBeats, lastStatus] = [0, ""];
    const beat = (): void => {
      const status = statusOf(rig, mishaps);
      // The count of blocked messages rises all the time, which is no news until some come back.
      if (status && status !== lastStatus && (narrator.hasRecovery || !mishaps.isOn))
        narrator.note("status", (lastStatus = status), time.nowUs);
      rig.notice.text = mishaps.notice;
      const isLossDue =
        ++quietBeats >= (narrator.hasRecovery ? MIN_LOSS_BEATS : MAX_LOSS_BEATS) && !mishaps.isOn;
      tell(narrator.endBeat());
      if (isLossDue) print(narrator.lossLine(ledger.tally()));
      if (isLossDue) quietBeats = 0;
      timer = time.at(time.nowUs + speed * 1e6, beat);
    };
    let timer = time.at(time.nowUs + speed * 1e6, beat);
    // A machine that cannot keep up the speed still stops on time.
    const deadline = Number.isFinite(durationS)
      ? [AbortSignal.timeout(Math.ceil(durationS * 1000) + 1000)]
      : [];
    const untilUs = time.nowUs + durationS * speed * 1e6;
    await rig.run({ untilUs, speed, signal: AbortSignal.any([signal, ...deadline]) });
    timer.cancel();

    // What the relays still hold is not lost, so they get their time before the count.
    const [endUs, relayDuty] = [time.nowUs, relayAirtimeUs() / Math.max(1, time.nowUs)];
    for (const sensor of rig.field.sensors) sensor.powerOff();
    mishaps.stop();
    const { spanUs, roundPeriodUs } = rig.gateway.receiver.plan;
    await rig.run({ untilUs: Math.max(endUs, mishaps.clearUs + REPAIR_ROUNDS * roundPeriodUs) + spanUs });
    const tally = ledger.tally();
    tell(["", ...narrator.summary(tally, endUs, relayDuty)]);
    if (tally.wrong + tally.duplicates > 0)
      throw new OperationError(
        `the deliveries differ from what was sent: please report this with --seed ${seed}`,
      );
  } finally {
    await rig.close();
  }
}

function introduction({ protocol, sensors, speed }: DemoOptions, { field, gateway, web }: Rig): string[] {
  return [
    `xorelay demo: ${count(sensors, "sensor")}, ${count(field.relays.length, "relay")}, protocol ${protocol}, secure framing.`,
    `The radios are simulated. The firmware and the gateway (UDP ${formatAddress(gateway.address)}) are real.`,
    `It skips the first ${WARM_UP_US / 60e6} minutes, then runs at ${speed} times real time. Ctrl-C ends it.`,
    "",
    `Live page: ${web.url}`,
    "",
  ];
}

function statusOf({ gateway }: Rig, mishaps: Mishaps): string | undefined {
  const owed = [...gateway.receiver.owed.values()].reduce((sum, count) => sum + count, 0);
  const { outcome } = mishaps;
  return outcome && owed > 0 ? `${outcome} The gateway reckons that the relay owes ${owed}.` : outcome;
}

/** Tells the ledger and the narrator what is sent and delivered. Returns a way to read the relays' airtime. */
function watch({ field, gateway }: Rig, ledger: Ledger, narrator: Narrator, mishaps: Mishaps): () => number {
  const { time } = field;
  const { framing } = gateway.receiver.plan;
  const [unheard, atRelay] = [new Set<number>(), new Set<number>()];
  let relayUs = 0;
  field.air.onTransmission = ({ from: { site }, signal, overlaps }) => {
    if (site.role === "relay") relayUs += signal.durationUs;
    const name = site.role === "sensor" && framing.decodeSensorFrame(signal.bytes);
    if (!name) return;
    ledger.sensorSent(site.id, time.nowUs);
    unheard.add(framing.keyOf(name));
    time.at(time.nowUs + signal.durationUs + REPORT_US, () => {
      const isAtRelay = atRelay.delete(framing.keyOf(name));
      if (!unheard.delete(framing.keyOf(name))) return;
      const isBlocked = mishaps.missed(name.sensor, framing.keyOf(name), isAtRelay);
      narrator.missed(name, isBlocked ? "blocked" : overlaps.length > 0 ? "collision" : "fade", time.nowUs);
    });
  };
  field.air.onReception = ({ from, signal }, { role }) => {
    const name = from.site.role === "sensor" && role === "relay" && framing.decodeSensorFrame(signal.bytes);
    if (name) atRelay.add(framing.keyOf(name));
  };
  gateway.receiver.on("delivery", (delivery) => {
    const { message } = delivery;
    mishaps.delivered(framing.keyOf(message));
    if (message.via === "direct") unheard.delete(framing.keyOf(message));
    ledger.delivered(message, time.nowUs);
    narrator.delivered(delivery, time.nowUs);
  });
  return () => relayUs;
}

/** Returns its last lines, which end in a recovery, so that the first screen tells the whole story. */
async function warmUp(rig: Rig, narrator: Narrator, { speed, signal }: DemoOptions): Promise<string[]> {
  const { time } = rig.field;
  const lines: string[] = [];
  const stepUs = Math.min(speed, 5) * 1e6;
  for (let isDone = false; !isDone && !signal.aborted;) {
    await rig.run({ untilUs: time.nowUs + stepUs, signal });
    isDone = time.nowUs >= WARM_UP_US + (narrator.hasRecovery ? 0 : RECOVERY_WAIT_US);
    lines.push(...narrator.endBeat());
  }
  return lines.slice(-OPENING_LINES);
}
