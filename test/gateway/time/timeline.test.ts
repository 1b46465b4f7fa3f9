import { Timeline, tmstAt } from "../../../gateway/time/timeline.js";

const HOST_US = 1.8e15;
const HOUR_US = 3600e6;

function elapsedUs([firstTmst, secondTmst], hostUs) {
  const timeline = new Timeline();
  const firstUs = timeline.place("a", firstTmst, HOST_US);
  const { epoch } = timeline.tracks[0];
  const us = timeline.place("a", secondTmst, HOST_US + hostUs) - firstUs;
  return { us, restarted: timeline.tracks[0].epoch !== epoch };
}

test.each([
  ["a wrap in real time", [4293197684, 230388], 2e6, 2e6, false],
  ["a wrap replayed at once", [4293197684, 230388], 0, 2e6, false],
  ["a wrap replayed slowly", [4293197684, 230388], 20e6, 2e6, false],
  ["a late datagram", [50e6, 45e6], 1000, -5e6, false],
  ["a late datagram from before the wrap", [230388, 4293197684], 1000, -2e6, false],
  ["five hours of silence", [1e6, (1e6 + 5 * HOUR_US) % 2 ** 32], 5 * HOUR_US + 300_000, 5 * HOUR_US, false],
  ["a stalled link", [1e9, 1e9 + 1e6], 40e6, 1e6, false],
  ["a host clock that stepped back", [1e9, 1e9 + 1e6], -HOUR_US, 1e6, false],
  ["a restart", [3e9, 2e6], 9e6, 9e6, true],
  ["a restart soon after the last", [8e6, 3e6], 9e6, 9e6, true],
  ["a restart during hours of silence", [4293197684, 230388], 5 * HOUR_US, 5 * HOUR_US, true],
])("%s", (_, tmsts, hostUs, us, restarted) => {
  expect(elapsedUs(tmsts, hostUs)).toEqual({ us, restarted });
});

test("a beacon 2 s after 4293197684 is due at 230388", () => {
  const timeline = new Timeline();
  const timeUs = timeline.place("a", 4293197684, HOST_US);
  expect(tmstAt(timeline.tracks[0], timeUs + 2e6)).toBe(230388);
});

test("a second forwarder takes the first one's time from a frame that both heard", () => {
  const timeline = new Timeline();
  const a = { tmst: 1e9, timeUs: timeline.place("a", 1e9, HOST_US), track: timeline.tracks[0] };
  const b = { tmst: 77, timeUs: timeline.place("b", 77, HOST_US + 31_000), track: timeline.tracks[1] };
  expect(timeline.align(b, a, HOST_US)).toBe(a);
  expect(timeline.place("b", 77 + 5e6, HOST_US + 5e6)).toBe(a.timeUs + 5e6);
  expect(timeline.tracks[1].epoch).toBe(timeline.tracks[0].epoch);
});

test("stored tracks carry network time across a gateway restart exactly", () => {
  const before = new Timeline();
  const timeUs = before.place("a", 4e9, HOST_US);
  const after = new Timeline(JSON.parse(JSON.stringify(before.tracks)));
  expect(after.place("a", (4e9 + 600e6) % 2 ** 32, HOST_US + 600e6 + 8000)).toBe(timeUs + 600e6);
});

test("a capture of release 1 follows the counter through a step of its wall clock", () => {
  expect(elapsedUs([3000e6, 3001e6], 1201e6)).toEqual({ us: 1e6, restarted: false });
});

test("a counter that stays a minute behind is late at first, and set back in the end", () => {
  const timeline = new Timeline();
  const latenessS = [0, 10, 100, 200, 300, 410, 420, 430].map((atS) => {
    const steadyUs = HOST_US + atS * 1e6;
    const tmst = 1e9 + (atS < 100 ? atS : atS - 60) * 1e6;
    const report = { forwarder: "a", source: "127.0.0.1:5", arrivedUs: 0, steadyUs, tmst };
    const fix = timeline.locate(report);
    timeline.accept(report, fix);
    expect(fix.timeUs + fix.lateUs).toBe(steadyUs);
    return fix.lateUs / 1e6;
  });
  expect([latenessS, timeline.tracks.length]).toEqual([[0, 0, 60, 60, 60, 0, 0, 0], 1]);
});

test("after a gateway restart, a held uplink is not taken for a dead twin's", () => {
  const stored = (tmst) => ({
    forwarder: "a",
    tmst,
    timeUs: HOST_US,
    arrivedUs: HOST_US,
    sinceUs: tmst,
    epoch: 1,
  });
  const timeline = new Timeline([stored(100e6), stored(96e6)]);
  const report = (tmst, atUs) => ({ forwarder: "a", source: "here", tmst, arrivedUs: atUs, steadyUs: atUs });
  const prompt = report(110e6, HOST_US + 10e6);
  timeline.accept(prompt, timeline.locate(prompt));
  expect(timeline.locate(report(116e6, HOST_US + 20e6)).lateUs).toBe(4e6);
});
