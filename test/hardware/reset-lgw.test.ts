import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { packageRoot } from "../../tools/package-root.js";

/** It prints what pinctrl of raspberrypi/utils does on a Pi 4, or with DRIVE set on a Pi 5. */
const PINCTRL = `#!/bin/sh
[ -z "$DENIED" ] || { echo "Must be root (or group 'gpio' on RPiOS)"; exit 255; }
if [ "$1" = set ]; then
  echo "$*" >> "$PATH/calls"
  [ "$4" = dh ] && echo hi > "$PATH/$2" || echo lo > "$PATH/$2"
else
  read level < "$PATH/$2"
  echo "$2: \${FUNCTION-op} \${DRIVE---} pd | \${STUCK-$level} // GPIO$2 = output"
fi
`;

/** The PATH holds only the stand-ins, so no real pin can move. */
function run(argument: string, env: Record<string, string> = {}, hasPinctrl = true) {
  const folder = mkdtempSync(join(tmpdir(), "xorelay-reset-"));
  const calls = join(folder, "calls");
  if (hasPinctrl) writeFileSync(join(folder, "pinctrl"), PINCTRL, { mode: 0o755 });
  writeFileSync(join(folder, "sleep"), '#!/bin/sh\necho "wait $1" >> "$PATH/calls"\n', { mode: 0o755 });
  const { status, stderr } = spawnSync(join(packageRoot(), "hardware/reset_lgw.sh"), [argument], {
    env: { ...env, PATH: folder },
    encoding: "utf8",
  });
  const steps = existsSync(calls) ? readFileSync(calls, "utf8").trim().split("\n") : [];
  rmSync(folder, { recursive: true });
  return { status, stderr, steps };
}

const withWaits = (...steps: string[]) => steps.flatMap((step) => [step, "wait 0.1"]);

test.each(["start", "stop"])(
  "%s powers the concentrator, and then pulses its reset line high",
  (argument) => {
    const steps = withWaits("set 18 op dh", "set 23 op dh", "set 23 op dl");
    expect(run(argument)).toEqual({ status: 0, stderr: "", steps });
  },
);

test("takes another board's pins, on a Pi 5", () => {
  const steps = withWaits("set 17 op dh", "set 17 op dl");
  expect(run("start", { RESET_PIN: "17", POWER_PIN: "", DRIVE: "dh" })).toEqual({
    status: 0,
    stderr: "",
    steps,
  });
});

test.each([
  [{ DENIED: "1" }, "cannot set GPIO 18: Must be root (or group 'gpio'"],
  [{ STUCK: "hi" }, "GPIO 23 did not go lo"],
  [{ FUNCTION: "ip" }, "GPIO 18 did not go hi"],
])("fails loudly with %j", (env, words) => {
  expect(run("start", env)).toMatchObject({ status: 1, stderr: expect.stringContaining(words) });
});

test.each<[string, Record<string, string>, boolean, string]>([
  ["start", {}, false, "pinctrl is not installed"],
  ["start", { RESET_PIN: "535" }, true, "RESET_PIN must be a BCM GPIO number"],
  ["start", { RESET_PIN: "" }, true, "RESET_PIN must be"],
  ["start", { POWER_PIN: "1,2" }, true, "POWER_PIN must be"],
  ["start", { RESET_PIN: "18" }, true, "both 18"],
  ["restart", {}, true, "start or stop"],
])("refuses %s with %j (pinctrl: %s) before it moves a pin", (argument, env, hasPinctrl, words) => {
  expect(run(argument, env, hasPinctrl)).toEqual({
    status: 1,
    stderr: expect.stringContaining(words),
    steps: [],
  });
});
