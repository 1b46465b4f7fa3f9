import { formatJunit, formatSummary } from "../../../../tools/testbed/hil/report.js";

const report = {
  boards: "real",
  ports: ['/dev/a"b'],
  results: [
    { name: "radio", outcome: "passed", detail: "fine", durationS: 1 },
    { name: "links", outcome: "failed", detail: '</failure><x a="&\x00\ud800\n', durationS: 2 },
    { name: "sync", outcome: "skipped", detail: "needs links", durationS: 0 },
  ],
};

test("what a board printed cannot break the XML", () => {
  const xml = formatJunit(report);
  expect(xml).toContain('<failure message="&#60;/failure&#62;&#60;x a=&#34;&#38;??&#10;">');
  expect(xml).toContain('value="/dev/a&#34;b"');
});

test("both reports count each outcome and say whether the boards were real", () => {
  expect(formatJunit(report)).toMatch(
    /tests="3" failures="1" errors="0" skipped="1"[^]*"boards" value="real"/,
  );
  expect(formatSummary(report)).toBe("\nThe boards were real.\n1 passed, 1 failed, 1 skipped\n");
});
