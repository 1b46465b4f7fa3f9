import { Receiver } from "../../../../gateway/receiver/receiver.js";
import { PROTOCOLS } from "../../../../shared/settings.js";
import { runDemo } from "../../../../tools/testbed/demo/demo.js";

async function run(changes) {
  const lines = [];
  await runDemo({
    protocol: "sliding",
    sensors: 8,
    speed: 1000,
    seed: 2,
    durationS: 0.1,
    http: { host: "127.0.0.1", port: 0 },
    hasColour: false,
    print: (line) => lines.push(line),
    signal: new AbortController().signal,
    ...changes,
  });
  return lines.join("\n");
}

afterEach(() => jest.restoreAllMocks());

test.each(PROTOCOLS)("the %s protocol runs to a summary that adds up", async (protocol) => {
  const output = await run({ protocol });
  const [sent, direct, recovered, lost] = /(\d+) sent: (\d+) heard directly, (\d+) recovered, (\d+) lost/
    .exec(output)
    .slice(1)
    .map(Number);
  expect(direct).toBeGreaterThan(200);
  expect(recovered > 0).toBe(protocol !== "none");
  expect(output).toContain(`Loss without the relay  ${((100 * (recovered + lost)) / sent).toFixed(1)}%`);
});

test("the usual demo blocks a path, and brings its messages back within a minute", async () => {
  const [stop, lines] = [new AbortController(), []];
  const print = (line) => lines.push(line) && line.includes("unplugged") && stop.abort();
  await run({ sensors: 20, seed: 1, speed: 50, durationS: undefined, signal: stop.signal, print });
  const output = lines.join("\n");
  expect(output).toMatch(/BLOCKED +A lorry[^]*its path is blocked[^]*CLEAR/);
  expect(output).toMatch(/from the relay's repair, \d+ s late/);
  // It starts at ten minutes, and a minute at the usual speed is five more.
  const status =
    /0:1[0-5]:\d\d +status +Back so far: (\d+) of the (\d\d) messages(?:.*relay missed (\d) of)?/g;
  const stillOut = [...output.matchAll(status)].map(([, back, all, unheard = 0]) => all - back - unheard);
  expect(stillOut).toContain(0);
});

test("a high speed does not flood the terminal", async () => {
  const output = await run({ speed: 300, durationS: 2 });
  expect(output).toMatch(/\(\+\d\d+ more\)/);
  expect(output.split("\n").length).toBeLessThan(45);
});

test("a wrong delivery does not pass unnoticed", async () => {
  jest.spyOn(Receiver.prototype, "emit").mockImplementation(function (event, value) {
    if (event === "delivery" && value.message.via === "relay") value.message.payload[0] ^= 1;
    return Object.getPrototypeOf(Receiver.prototype).emit.call(this, event, value);
  });
  await expect(run({})).rejects.toThrow("the deliveries differ from what was sent");
});
