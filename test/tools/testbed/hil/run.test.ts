import { fieldSettings } from "../../../../shared/settings.js";
import { FAULTS } from "../../../../tools/testbed/hil/faults.js";
import { runChecks } from "../../../../tools/testbed/hil/run.js";
import { openVirtualBench } from "../../../../tools/testbed/hil/virtual-bench.js";
import { BoardClient } from "../../../../tools/boards/board-client.js";

const RELAY_CHECKS = ["turnaround", "single", "cooperative", "sliding", "repair"];
const CHECKS = [
  ...["radio", "forwarder", "links", "sync"],
  ...RELAY_CHECKS,
  ...["slots", "reboot", "duty-cycle", "health", "settings"],
];

async function onBench(options, use = runChecks) {
  const bench = await openVirtualBench({ settings: fieldSettings("EU868"), ...options });
  try {
    return await use(bench);
  } finally {
    await bench.close();
  }
}

function detailsOf(report, outcome) {
  const results = report.results.filter((result) => result.outcome === outcome);
  return Object.fromEntries(results.map(({ name, detail }) => [name, detail]));
}

function statesOf(bench) {
  return bench.links.reduce(
    async (states, link) => [...(await states), (await new BoardClient(link, bench.pace).status()).state],
    [],
  );
}

test.each([
  ["EU868", 3],
  ["IN865", 3],
  ["AU915", 5],
])("healthy boards pass every check in %s with %i boards", async (region, boardCount) => {
  const report = await onBench({ settings: fieldSettings(region), boardCount });
  expect(detailsOf(report, "failed")).toEqual({});
  expect(Object.keys(detailsOf(report, "passed"))).toEqual(CHECKS);
  expect(report.boards).toBe("virtual");
});

test.each([["sx1262"], ["sx1276", "sx1262"]].map((chips) => [chips]))(
  "a bench of %j passes every check",
  async (chips) => {
    const report = await onBench({ kinds: chips.map((name) => ({ name, radio: name })) });
    expect(detailsOf(report, "failed")).toEqual({});
    expect(Object.keys(detailsOf(report, "passed"))).toEqual(CHECKS);
  },
);

test("sleeping boards are woken, and the report says that sleep was not tested", async () => {
  const report = await onBench({ hasBattery: true, boardCount: 2 });
  expect(detailsOf(report, "failed")).toEqual({});
  expect(detailsOf(report, "passed").radio).toMatch(/Woke virtual0, virtual1.*sleep is not tested/);
});

test.each([
  [2, { cooperative: "needs 3 boards, and has 2" }],
  [1, Object.fromEntries(RELAY_CHECKS.map((name) => [name, expect.stringMatching(/boards, and has 1/)]))],
])("with %i boards, what cannot be checked is skipped and says why", async (boardCount, skipped) => {
  const report = await onBench({ boardCount });
  expect([detailsOf(report, "skipped"), detailsOf(report, "failed")]).toEqual([skipped, {}]);
});

const DEAD_RELAY = /relay 0 on virtual2 sent nothing.*txTimeout/;
const CRASH = /^virtual0 restarted.*exception \(TypeError: cannot coerce undefined to object\)/;
const BROWN_OUT = /^virtual0 restarted.*brown-out.*power supply/;
const LATE = /^transmissions were late on virtual0: \d+ missed their slots.*raise turnaround_ms/;
const FAILURES = {
  "no-radio": { radio: /virtual0.*no radio answers.*wiring/ },
  "no-forwarder": { forwarder: /no packet forwarder.*serv_port_up/ },
  "wrong-sync-word": { links: /sync word \(lorawan_public must be false for 0x12\)/ },
  "bad-clock": { sync: /sensor 1 on virtual0.*Check its clock/ },
  "slow-relay": {
    turnaround: /relay 0 on virtual2 starts sending up to 1\d\.\d ms off its slot/,
    slots: /relay 0 on virtual2 starts sending up to 1\d\.\d ms off its own turn/,
  },
  "dead-relay": Object.fromEntries(["links", ...RELAY_CHECKS, "slots"].map((name) => [name, DEAD_RELAY])),
  "dead-partner": { cooperative: /did not come back.*relay 1 on virtual1.*869.525 MHz/ },
  "no-receipts": { repair: /relay 0 on virtual2 gets no receipts.*forwarder's log/ },
  "no-repair": { repair: /^\d+ of the \d+ messages that relay 0 on virtual2 heard.*after 0 repair frames/ },
  "wrong-slot": { slots: /sensor 1 on virtual0 sent (\d+) of \1 frames in slots that are not its own/ },
  crash: { sync: CRASH, health: CRASH },
  "brown-out": { sync: BROWN_OUT, health: BROWN_OUT },
  "slow-processor": { sync: LATE, health: LATE },
  "forgetful-flash": {
    reboot: /counter of sensor 1 on virtual0 went back.*flash/,
    settings: /virtual0 no longer holds/,
  },
  "double-sender": {
    slots: /sensor 1 on virtual0.*not its own/,
    "duty-cycle": /virtual0 1\.\d+% of 1% allowed/,
  },
};

test.each(Object.keys(FAULTS))("%s fails its checks, only those, and says what to look at", async (fault) => {
  const expected = Object.entries(FAILURES[fault]).map(([name, pattern]) => [
    name,
    expect.stringMatching(pattern),
  ]);
  expect(detailsOf(await onBench({ fault }), "failed")).toEqual(Object.fromEntries(expected));
});

test("no check is without a fault that fails it", () => {
  expect(new Set(Object.values(FAILURES).flatMap(Object.keys))).toEqual(new Set(CHECKS));
});

test("a second run on the same boards is not taken for a replay of the first", async () => {
  const report = await onBench({ boardCount: 2 }, (bench) => runChecks(bench).then(() => runChecks(bench)));
  expect(detailsOf(report, "failed")).toEqual({});
});

test("an interrupted run puts the boards back", async () => {
  const interruption = new AbortController();
  const onResult = ({ name }) => name === "links" && interruption.abort();
  await onBench({}, async (bench) => {
    const report = await runChecks(bench, { signal: interruption.signal, onResult });
    expect(Object.keys(detailsOf(report, "passed"))).toEqual([
      "radio",
      "forwarder",
      "links",
      "health",
      "settings",
    ]);
    expect(await statesOf(bench)).toEqual(["running", "running", "running"]);
  });
});

test("boards go back by themselves when the runner dies", async () => {
  await onBench({ boardCount: 1 }, async (bench) => {
    let isDead = false;
    const [link] = bench.links;
    const write = link.write.bind(link);
    link.write = (bytes) => isDead || write(bytes);
    await runChecks(bench, { onResult: ({ name }) => (isDead ||= name === "links") });
    isDead = false;
    expect(await statesOf(bench)).toEqual(["trial"]);
    await bench.pace.pause(15 * 60e6);
    expect(await statesOf(bench)).toEqual(["running"]);
  });
});

test("virtual boards are not reported as real when they sit on a real bench's ports", async () => {
  const report = await onBench({ fault: "no-radio" }, (bench) => runChecks({ ...bench, isVirtual: false }));
  expect(report.boards).toBe("virtual");
});
