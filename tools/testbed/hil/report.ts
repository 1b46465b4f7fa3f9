export interface CheckResult {
  readonly name: string;
  readonly outcome: "passed" | "failed" | "skipped";
  /** What was measured, what to look at, or what was lacking. */
  readonly detail: string;
  /** On the boards' time, which for virtual boards is not the host's. */
  readonly durationS: number;
}

export interface Report {
  readonly boards: "real" | "virtual" | "none";
  readonly ports: readonly string[];
  readonly results: readonly CheckResult[];
}

const LABELS = { passed: "pass", failed: "FAIL", skipped: "SKIP" };
const BOARDS = {
  real: "The boards were real.",
  virtual: "The boards were virtual: this says nothing about hardware.",
  none: "No board answered.",
};

export function countOf({ results }: Report, outcome: CheckResult["outcome"]): number {
  return results.filter((result) => result.outcome === outcome).length;
}

export function formatResult({ name, outcome, detail }: CheckResult): string {
  const head = `${LABELS[outcome]}  ${name.padEnd(13)}`;
  return `${head}${detail.replaceAll("\n", "\n".padEnd(1 + head.length))}\n`;
}

export function formatSummary(report: Report): string {
  const counts = (["passed", "failed", "skipped"] as const).map((word) => `${countOf(report, word)} ${word}`);
  return `\n${BOARDS[report.boards]}\n${counts.join(", ")}\n`;
}

/** XML 1.0 has no way at all to write most control characters. */
function escapeXml(text: string): string {
  return text
    .replace(/[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, "?")
    .replace(/[<>&"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function formatJunit(report: Report): string {
  const suite = `xorelay.hil.${report.boards}`;
  const totalS = report.results.reduce((sum, { durationS }) => sum + durationS, 0);
  const cases = report.results.flatMap(({ name, outcome, detail, durationS }) => {
    const text = escapeXml(detail);
    const body = {
      passed: `<system-out>${text}</system-out>`,
      failed: `<failure message="${text}">${text}</failure>`,
      skipped: `<skipped message="${text}"/>`,
    }[outcome];
    const open = `<testcase classname="${suite}" name="${escapeXml(name)}" time="${durationS.toFixed(3)}">`;
    return [`    ${open}`, `      ${body}`, "    </testcase>"];
  });
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    "<testsuites>",
    `  <testsuite name="${suite}" tests="${report.results.length}" failures="${countOf(report, "failed")}" ` +
      `errors="0" skipped="${countOf(report, "skipped")}" time="${totalS.toFixed(3)}">`,
    "    <properties>",
    `      <property name="boards" value="${report.boards}"/>`,
    `      <property name="ports" value="${escapeXml(report.ports.join(" "))}"/>`,
    "    </properties>",
    ...cases,
    "  </testsuite>",
    "</testsuites>",
    "",
  ].join("\n");
}
