import { nodeAes } from "../../../gateway/security/aes.js";
import { Framing } from "../../../shared/frames/framing.js";
import { encodeReport } from "../../../shared/frames/health.js";
import { serveOnManualClock, startForwarder } from "../../support/forwarder.js";
import { secureSite } from "../../support/gateway.js";

/** Every sensor has a temperature of -0.1 times its id. Sensor 2 also sends its counter, and sensor 3 a probe that is missing. */
const FIELDS = `
  [[fields]]\nname = "count"\ntype = "u32"\nsensors = 2
  [[fields]]\nname = "soil"\ntype = "u8"\nunit = "%"\noffset = 6\nmissing = 171\nsensors = 3`;
const WELL = {
  resetCause: "power",
  restarts: 4,
  uptimeS: 86_400,
  isInStep: true,
  failures: 0,
  batteryMv: 3900,
};

/** The whole service with a store, on clocks that the test moves. */
export async function startSite() {
  const files = secureSite({ settings: 'protocol = "single"\ninterval_s = 10', tables: FIELDS });
  const clock = {
    nowUs: 1_800_000_020e6,
    wallAheadUs: 0,
    bootId: "first",
    steadyUs: () => clock.nowUs,
    wallUs: () => clock.nowUs + clock.wallAheadUs,
    mark: () => ({ steadyUs: clock.nowUs, wallUs: clock.wallUs(), boot: { id: clock.bootId, steadyUs: 0 } }),
  };
  let run, forwarder;
  const start = async () => {
    run = await serveOnManualClock(files.network, { clock });
    forwarder = startForwarder(run.gateway.address.port, clock.steadyUs, { tmst: clock.nowUs % 2 ** 32 });
    site.web = { url: `http://127.0.0.1:${run.service.httpAddress.port}/` };
  };
  const site = {
    ...files,
    clock,
    web: undefined,
    store: () => run.service.store,
    push: (...frames) => forwarder.push(...frames),
    /** One frame an interval. */
    send: async (sensor, ...counters) => {
      for (const counter of counters) {
        clock.nowUs += 10e6;
        await forwarder.push(files.direct(sensor, counter));
      }
    },
    report: (role, id, counter, changes = {}) => {
      const cipher = nodeAes(files.keys[`${role}s`].get(id).key);
      const health = { role, id, worstLateMs: 1, lowestFreeKb: 30, ...WELL, ...changes };
      const bytes = encodeReport(new Framing(files.network.settings), cipher, counter, health);
      return forwarder.push({ spreadingFactor: role === "relay" ? 7 : 8, bytes });
    },
    restart: async (meanwhile = () => undefined) => {
      await run.service.close();
      await meanwhile();
      await start();
    },
    get: async (path = "state.json") => (await fetch(site.web.url + path)).json(),
    /** Each sample's value, by its name and labels. */
    metrics: async () => {
      const text = await (await fetch(`${site.web.url}metrics`)).text();
      return Object.fromEntries(
        [...text.matchAll(/^xorelay_(\S+) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]),
      );
    },
  };
  await start();
  return site;
}
