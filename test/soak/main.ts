import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command } from "commander";
import { report } from "../bench/report.js";
import { percent } from "../../tools/format.js";
import { examples, integerIn } from "../../tools/cli/options.js";
import type { Tally } from "../../tools/simulator/ledger.js";
import { faultSoak } from "./faults.js";
import { soak } from "./soak.js";

/** In a short run the caches are still filling, by about 4 MB. */
const MAX_GROWTH_MB = 8;
/** Each forgery that the relay sums uses up one of its sums, or spoils those that hold it. */
const MIN_RECOVERY_KEPT = 0.5;

/** A forwarder that restarts or is replaced takes the queued beacon with it, and such faults may come in a row. */
const MAX_BEACON_GAP = 2;

/** A new counter whose first reports were all held back a little shifts the time by as much. */
const MISTIMED = { oneIn: 10_000, byMs: 2000 };

const { count, hours, seed } = new Command("npm run soak --")
  .description(
    "Send mutated, replayed and foreign input to a gateway on loopback, among good secure traffic. " +
      "Then run one through faults of its clock, forwarders, store and broker.",
  )
  .option("--count <n>", "bad frames and datagrams to send", integerIn(10_000, 1e8), 1_000_000)
  .option(
    "--hours <n>",
    "simulated hours of faults; by default 1 for each 50,000 of --count",
    integerIn(1, 1000),
  )
  .option("--seed <n>", "the seed of the network and the junk", integerIn(0, 2 ** 32), 1)
  .addHelpText("after", examples("npm run soak -- --count 30000"))
  .parse()
  .opts<{ count: number; hours?: number; seed: number }>();

const dataFolder = mkdtempSync(join(tmpdir(), "xorelay-soak-"));
let tenths = 0;
const result = await soak({ count, seed, dataFolder }, (share) => {
  if (10 * share >= tenths + 1) console.error(`${10 * ++tenths}%`);
}).finally(() => rmSync(dataFolder, { recursive: true }));

const { tally, undisturbed, heard, stored, forged, forgedAndSummed, drops, warmMb, finalMb } = result;
const recovery = ({ sent, direct, recovered }: Tally): number => recovered / (sent - direct);
const delivered = tally.direct + tally.recovered;
const growthMb = finalMb - warmMb;
console.log(`${count} bad frames and datagrams among ${tally.sent} messages, seed ${seed}`);
console.log(
  `dropped: ${Object.entries(drops)
    .map((entry) => entry.join(" "))
    .join(", ")}`,
);
report("wrong messages", `${tally.wrong}`, "none", tally.wrong === 0);
report("delivered twice", `${tally.duplicates}`, "none", tally.duplicates === 0);
report("delivered directly", `${tally.direct}`, `all ${heard} that were heard`, tally.direct === heard);
report("stored", `${stored}`, `all ${delivered} that were delivered`, stored === delivered);
report("forgeries that the relay summed", `${forgedAndSummed} of ${forged}`, "some", forgedAndSummed > 0);
report(
  "missed messages recovered",
  percent(recovery(tally), 0),
  `at least half of the ${percent(recovery(undisturbed), 0)} with no attack`,
  recovery(tally) >= MIN_RECOVERY_KEPT * recovery(undisturbed),
);
report(
  "live memory",
  `${finalMb.toFixed(1)} MB, ${growthMb.toFixed(1)} MB more than when warm`,
  `growth under ${MAX_GROWTH_MB} MB`,
  growthMb < MAX_GROWTH_MB,
);

const faultFolder = mkdtempSync(join(tmpdir(), "xorelay-soak-"));
const durationUs = (hours ?? Math.ceil(count / 50_000)) * 3600e6;
const faulty = await faultSoak({ durationUs, seed, dataFolder: faultFolder }).finally(() =>
  rmSync(faultFolder, { recursive: true }),
);
const faultCounts = Object.entries(faulty.faults).map(([name, times]) => `${name} ${times}`);
console.log(
  `${durationUs / 3600e6} hours and ${faulty.stored} messages with faults: ${faultCounts.join(", ")}`,
);
for (const name of ["lost", "doubled", "wrong", "unpublished"] as const)
  report(`messages ${name}`, `${faulty[name]}`, "none", faulty[name] === 0);
report(
  "messages timed outside their stated error",
  `${faulty.mistimed}, by at most ${faulty.worstExcessMs.toFixed(0)} ms`,
  `at most 1 in ${MISTIMED.oneIn}, by ${MISTIMED.byMs} ms`,
  faulty.mistimed <= Math.ceil(faulty.stored / MISTIMED.oneIn) && faulty.worstExcessMs <= MISTIMED.byMs,
);
report(
  "rounds in a row with no beacon and no alarm",
  `${faulty.beaconGap}`,
  `at most ${MAX_BEACON_GAP}`,
  faulty.beaconGap <= MAX_BEACON_GAP,
);
