import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { integerIn } from "../../tools/cli/options.js";
import { renderSvg } from "./chart.js";
import { FIGURES } from "./figures.js";
import { simulator } from "./trials.js";

const { messages, out } = new Command("npm run figures --")
  .description("Redraw the figures of the docs from analysis and seeded simulation.")
  .option("--messages <n>", "messages in each simulated point", integerIn(100, 1e8), 200_000)
  .option("--out <folder>", "where the SVG files go", "docs/images")
  .parse()
  .opts<{ messages: number; out: string }>();

const run = simulator(messages);
mkdirSync(out, { recursive: true });
for (const [name, figureOf] of Object.entries(FIGURES)) {
  const file = join(out, `${name}.svg`);
  writeFileSync(file, `${await renderSvg(figureOf(run))}\n`);
  console.log(`Wrote ${file}`);
}
