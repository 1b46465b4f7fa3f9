import { parseFrame } from "../../gateway/receiver/frame-parser.js";
import { KIND, parseEnvelope } from "../../shared/frames/envelope.js";
import { presetNetwork } from "../../tools/planner/presets.js";
import { applyConditions, CUT_DB } from "../../tools/simulator/conditions.js";
import { connectGateway } from "../../tools/simulator/connect.js";
import { Field } from "../../tools/simulator/field.js";
import { Ledger } from "../../tools/simulator/ledger.js";
import { watchAir } from "../../tools/simulator/simulate.js";

const WARM_UP_S = 600;
const KIND_NAMES = Object.fromEntries(Object.entries(KIND).map(([name, kind]) => [kind, name]));

/** What a store would give back after a restart. */
function keepHistory() {
  const [decoded, journal, counters] = [[], [], new Map()];
  const note = (key, counter) => counters.set(key, [...(counters.get(key) ?? []), counter]);
  return {
    follow(receiver) {
      receiver.on("delivery", (delivery) => {
        decoded.push(delivery.decoded);
        note(`sensor ${delivery.message.sensor}`, delivery.message.counter);
      });
      receiver.on("frame", ({ relay, counter, endUs, journal: bytes }) => {
        if (bytes) journal.push({ endUs, bytes });
        if (counter !== undefined) note(`relay ${relay}`, counter);
      });
    },
    recall: ({ timeline }) => ({
      tracks: timeline.tracks,
      decodedSince: (timeUs) => decoded.filter(({ latestUs }) => latestUs >= timeUs),
      journalSince: (timeUs) => journal.filter(({ endUs }) => endUs >= timeUs),
      counters: (role, id) => ({
        floor: -1,
        accepted: (counters.get(`${role} ${id}`) ?? []).toSorted((a, b) => a - b),
      }),
    }),
  };
}

/**
 * The field preset, already in step. A ledger checks every delivery, and counts the messages of the
 * next `countedS` seconds.
 */
export function startAudit(countedS, settings = {}, { sensors = 20, margins, ...options } = {}) {
  const network = presetNetwork("field", settings, sensors, margins);
  const ledger = new Ledger(WARM_UP_S * 1e6, countedS * 1e6);
  const field = new Field({ network, seed: 1, reading: (...args) => ledger.read(...args), ...options });
  const { air, time } = field;
  const history = keepHistory();
  const frames = [];
  let connection;
  watchAir(field, ledger);
  const tellLedger = air.onTransmission;
  air.onTransmission = (transmission) => {
    tellLedger(transmission);
    const { from, signal, startUs } = transmission;
    const { plan } = audit.receiver;
    frames.push({
      ...from.site,
      signal,
      startUs,
      endUs: startUs + signal.durationUs,
      kind: KIND_NAMES[parseEnvelope(plan.framing, signal.bytes)?.kind] ?? "message",
      parse: () => parseFrame(plan, { crc: "good", bytes: signal.bytes, ...signal.tuning }),
    });
  };
  const audit = {
    field,
    ledger,
    receiver: undefined,
    messages: [],
    /** Restarts it, if it was running. */
    startGateway(gatewayOptions = {}) {
      connection?.disconnect();
      const recalled = connection && history.recall(connection.receiver);
      connection = connectGateway(field, { history: recalled, ...gatewayOptions });
      audit.receiver = connection.receiver;
      history.follow(audit.receiver);
      audit.receiver.on("delivery", ({ message }) => {
        audit.messages.push(message);
        ledger.delivered(message, time.nowUs);
      });
    },
    stopGateway: () => connection.disconnect(),
    /** Returns the frames that started in that time. */
    forSeconds(seconds) {
      time.runUntil(time.nowUs + seconds * 1e6);
      return frames.splice(0);
    },
    /** Runs with these links cut, and then mends them. */
    cutFor(seconds, links, ids?) {
      const changes = links.flatMap((link) => [
        { timeS: 0, link, ids, marginDb: CUT_DB },
        { timeS: seconds, link, ids },
      ]);
      applyConditions(field, { changes }, time.nowUs);
      return audit.forSeconds(seconds);
    },
    /** Sends a frame from close by. */
    inject: (signal) => air.transmit(air.attach({ role: "relay", id: 9 }), signal),
    /** Of the counted messages: those that were heard and have not arrived, and those that arrived badly. */
    faults() {
      const { wrong, duplicates, mistimed } = ledger.tally();
      return { missing: ledger.outstanding, wrong, duplicates, mistimed };
    },
  };
  audit.startGateway();
  audit.forSeconds(WARM_UP_S);
  return audit;
}

export const DARK = ["gateway", "backhaul"];
export const FAULTLESS = { missing: 0, wrong: 0, duplicates: 0, mistimed: 0 };
export const ofKind = (frames, kind) => frames.filter((frame) => frame.kind === kind);
export const airtimeS = (frames) => frames.reduce((sum, f) => sum + f.signal.durationUs, 0) / 1e6;
