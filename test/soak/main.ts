import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command } from "commander";
import { report } from "../bench/report.js";
import { percent } from "../../tools/format.js";
import { examples, integerIn } from "../../tools/cli/options.js";
import type { Tally } from "../../tools/simulator/ledger.js";
import { soak } from "./soak.js";

/** In a short run the caches are still filling, by about 4 MB. */
const MAX_GROWTH_MB = 8;
/** Each forgery that the relay sums uses up one of its sums, or spoils those that hold it. */
const MIN_RECOVERY_KEPT = 0.5;

const { count, seed } = new Command("npm run soak --")
  .description(
    "Send mutated, replayed and foreign input to a gateway on loopback, among good secure traffic.",
  )
  .option("--count <n>", "bad frames and datagrams to send", integerIn(10_000, 1e8), 1_000_000)
  .option("--seed <n>", "the seed of the network and the junk", integerIn(0, 2 ** 32), 1)
  .addHelpText("after", examples("npm run soak -- --count 30000"))
  .parse()
  .opts<{ count: number; seed: number }>();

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
