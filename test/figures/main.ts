import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

// The manual holds the commands, so what it shows is what drew its figures. Further flags go to each one.
const commands = readFileSync("docs/experiments.md", "utf8").match(
  /^xorelay simulate .* --plot docs\/images\/\S+$/gm,
);
if (!commands) throw new Error("docs/experiments.md has no command that draws a figure");
for (const command of commands) {
  console.log(command);
  const flags = [...command.split(" ").slice(1), ...process.argv.slice(2)];
  execFileSync(process.execPath, [...process.execArgv, "tools/cli/main.ts", ...flags], { stdio: "inherit" });
}
