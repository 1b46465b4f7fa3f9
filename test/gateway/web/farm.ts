import { farmReading } from "../../../tools/testbed/demo/farm.js";
import { startRig } from "../../../tools/testbed/demo/rig.js";
import { applyConditions, CUT_DB } from "../../../tools/simulator/conditions.js";
import { Ledger } from "../../../tools/simulator/ledger.js";

const rigs = [];
afterAll(() => Promise.all(rigs.map((rig) => rig.close())));

/** The demo's rig on a free port, with a ledger of what was really sent. It is closed after the test file. */
export async function startFarm(network) {
  const ledger = new Ledger(0, Infinity, farmReading);
  const reading = (...args) => ledger.read(...args);
  const rig = await startRig({ network, seed: 1, reading }, { host: "127.0.0.1", port: 0 });
  rigs.push(rig);
  const { time, air } = rig.field;
  const { framing } = rig.gateway.receiver.plan;
  // A sensor's health report is no message.
  air.onTransmission = ({ from: { site }, signal }) =>
    site.role === "sensor" &&
    framing.decodeSensorFrame(signal.bytes) &&
    ledger.sensorSent(site.id, time.nowUs);
  rig.gateway.receiver.on("delivery", ({ message }) => ledger.delivered(message, time.nowUs));
  return {
    ...rig,
    ledger,
    runFor: (seconds) => rig.run({ untilUs: time.nowUs + seconds * 1e6 }),
    /** Cuts these links from now on, for a while. */
    cut: (links, seconds, ids?) => {
      const changes = links.flatMap((link) => [
        { timeS: 0, link, ids, marginDb: CUT_DB },
        { timeS: seconds, link, ids },
      ]);
      applyConditions(rig.field, { changes }, time.nowUs);
    },
    get: async (path = "state.json") => (await fetch(rig.web.url + path)).json(),
  };
}
