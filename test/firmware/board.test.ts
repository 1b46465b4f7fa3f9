import { encodeLine } from "../../firmware/console/protocol.js";
import { saveSettings } from "../../firmware/console/settings-store.js";
import { DurableRecord } from "../../firmware/storage/durable-record.js";
import { Beaconer } from "../../gateway/time/beaconer.js";
import { Receiver } from "../../gateway/receiver/receiver.js";
import { checkNetwork } from "../../shared/check-settings.js";
import { PAPER_SETTINGS } from "../../shared/settings.js";
import { Concentrator } from "../../tools/simulator/concentrator.js";
import { desk, KEYS, sensorSettings } from "../support/desk.js";

async function connected(prepare?, defects?) {
  const bench = desk();
  const parts = bench.addBoard(defects);
  prepare?.(parts.board.storage);
  await parts.client.report();
  /** Sends one request by hand, and returns the text of each reply. */
  const ask = (request) => {
    parts.printed.text = "";
    parts.board.write(encodeLine(request));
    bench.wait(1);
    return [...parts.printed.text.matchAll(/^<(.*)\*/gm)].map((match) => match[1]);
  };
  return { ...bench, ...parts, ask };
}

const provisioned = (storage) => saveSettings(storage, JSON.stringify(sensorSettings()));

describe("stored settings", () => {
  test("run again after a reboot", async () => {
    const { client, wait } = await connected();
    await client.save(sensorSettings({ id: 7 }));
    await client.reboot();
    wait(60);
    const { state, node } = await client.status();
    expect([state, node.role, node.id]).toEqual(["running", "sensor", 7]);
    expect(node.counts.sent).toBeGreaterThan(1);
  });

  test("are the old or the new, whole, wherever the power fails", async () => {
    const next = sensorSettings({ id: 3, generation: 3 }, { intervalS: 99 });
    const recordBytes = JSON.stringify(next).length + 8;
    for (const cut of [0, 1, 4, 5, 6, 100, recordBytes - 2, recordBytes - 1, recordBytes]) {
      const { client, board } = await connected(provisioned);
      await client.save(sensorSettings({ id: 2, generation: 2 }));
      board.storage.cutPowerAfter(cut);
      await expect(client.save(next)).rejects.toThrow("power cut");
      await board.reset();
      const { node, flash } = await client.report();
      expect([node.id, flash.settings.network.intervalS]).toEqual(cut < recordBytes ? [2, 17.5] : [3, 99]);
    }
  });

  test.each([
    ["absent", () => undefined, "not provisioned"],
    ["damaged", (storage) => storage.write("settings.1", new Uint8Array(40).fill(1)), "damaged"],
    ["newer", (storage) => new DurableRecord(storage, "settings").write(Uint8Array.of(2, 0)), "format 2"],
    ["impossible", (storage) => saveSettings(storage, '{"role":"gateway"}'), "role must be one of"],
  ])("that are %s leave the console up, and can be replaced", async (_, prepare, problem) => {
    const { client } = await connected(prepare);
    expect(await client.status()).toEqual({
      state: "stopped",
      settingsProblem: expect.stringContaining(problem),
    });
    expect((await client.save(sensorSettings())).state).toBe("running");
  });

  test.each([
    [sensorSettings({}, { powerDbm: 17 }), "powerDbm may be at most 14 dBm"],
    [sensorSettings({}, { intervalS: 2 }), "duty cycle"],
    [sensorSettings({ network: PAPER_SETTINGS }), "region unregulated"],
    [sensorSettings({ keys: undefined }), "keys must be"],
    [sensorSettings({ generation: 0 }), "generation must be at least 1"],
    [[], "role must be one of"],
    [null, "must be a JSON object"],
  ])("stay when bad ones are refused (%#)", async (settings, reason) => {
    const { client } = await connected(provisioned);
    const before = await client.flash();
    await expect(client.save(settings)).rejects.toThrow(reason);
    expect(await client.flash()).toEqual(before);
    expect((await client.status()).state).toBe("running");
  });

  test("cannot hide the generation of a relay that never sent, by being lost", async () => {
    const { client, board } = await connected();
    await client.save(sensorSettings({ role: "relay", id: 0, generation: 9 }));
    board.storage.write("settings.1", new Uint8Array(3));
    expect(await client.flash()).toMatchObject({ generation: 9, problem: "the stored settings are damaged" });
  });
});

describe("the console", () => {
  test("stays up without a radio, and says so", async () => {
    const { client, printed, wait } = await connected(provisioned, { chip: { isMissing: true } });
    wait(60);
    expect((await client.status()).radioProblem).toMatch(/no radio answers/);
    expect(printed.text).toMatch(/# no radio answers/);
  });

  test("never prints a key, even when it refuses one", async () => {
    const { client, printed } = await connected();
    const broken = sensorSettings({ keys: { ...KEYS, beacon: KEYS.beacon.slice(2) } });
    await expect(client.save(broken)).rejects.toThrow("keys must be");
    await client.save(sensorSettings());
    await client.save(sensorSettings({}, { framing: "paper" }));
    await client.report();
    await client.save(sensorSettings());
    expect((await client.report()).flash.settings.fingerprints.node).toHaveLength(8);
    for (const key of Object.values(KEYS)) expect(printed.text).not.toContain(key.slice(8, 20));
  });

  test("never overflows the FIFO with one request in flight", async () => {
    const { client, board } = await connected();
    const serves = Array.from({ length: 110 }, (_, index) => [1000 + 3 * index, 1001 + 3 * index]);
    await client.save(sensorSettings({ role: "relay", id: 0, serves }));
    expect((await client.flash()).settings.serves).toEqual(serves);
    expect(board.uart.overflowedBytes).toBe(0);
  });

  test("survives a flood, and does not queue a reply for each request", async () => {
    const { client, board, printed, wait } = await connected(provisioned);
    for (let i = 0; i < 500; i++) board.write(encodeLine(`>${i} flash`));
    wait(0.8);
    printed.text = "";
    wait(10);
    expect(board.uart.overflowedBytes).toBeGreaterThan(0);
    expect(printed.text.match(/^</gm)?.length ?? 0).toBeLessThanOrEqual(3);
    expect((await client.status()).state).toBe("running");
  });

  test("does not run a repeated request twice", async () => {
    const { ask } = await connected();
    ask(">1 put 0 ab");
    expect([ask(">2 put 2 cd"), ask(">2 put 2 cd")]).toEqual([["2 ok {}"], ["2 ok {}"]]);
    expect(ask(">3 put 2 cd")).toEqual(["3 no expected offset 4"]);
  });

  test("refuses what it does not know, uploads without end, and uploads that are not whole", async () => {
    const { ask } = await connected();
    expect(ask(">1 constructor")).toEqual(["1 no unknown command"]);
    expect(ask("<1 ok {}")).toEqual([]);
    for (let offset = 0; offset < 2000; offset += 100) ask(`>2 put ${offset} ${"[".repeat(100)}`);
    expect(ask(`>3 put 2000 ${"[".repeat(100)}`)).toEqual(["3 no settings may have at most 2048 characters"]);
    expect(ask(">4 save 0000")).toEqual(["4 no the settings did not arrive whole"]);
    expect(ask(">5 try ffff NaN")).toEqual(["5 no a trial must last from 1 to 7200 s"]);
  });

  test("says when the board finds the slots, and when it goes unslotted", async () => {
    const { time, air, printed, wait } = await connected(provisioned);
    const settings = sensorSettings().network;
    const sensors = new Map([[1, { key: Buffer.from(KEYS.node, "hex"), generation: 1 }]]);
    const keys = { beacon: Buffer.from(KEYS.beacon, "hex"), sensors, relays: new Map() };
    const receiver = new Receiver(checkNetwork(settings), { keys });
    const beaconer = new Beaconer(receiver);
    const concentrator = new Concentrator(time, air, { index: 0, settings });
    concentrator.onReception = (reception) => receiver.receive(reception);
    for (let second = 0; second < 150; second++, wait(1))
      for (const downlink of beaconer.due(time.nowUs, () => true)) concentrator.queue(downlink);
    wait(1800);
    expect(printed.text.match(/(?<=# )\w+(?=\*)/g)).toEqual(["unslotted", "synchronised", "unslotted"]);
  });
});

describe("a trial", () => {
  const trial = sensorSettings({ id: 9, generation: 40 });

  test.each([
    ["its time runs out", ({ wait }) => wait(100)],
    ["the board reboots", ({ client }) => client.reboot()],
    ["the host says so", ({ client }) => client.resume()],
  ])("leaves no trace in settings or counter once %s", async (_, end) => {
    const bench = await connected(provisioned);
    const { client, wait } = bench;
    const before = await client.flash();
    await client.try(trial, 100);
    wait(60);
    expect(await client.status()).toMatchObject({ state: "trial", node: { id: 9 } });
    await end(bench);
    const { state, node, flash } = await client.report();
    expect([state, node.id, Math.floor(node.nextCounter / 2 ** 32)]).toEqual(["running", 1, 1]);
    expect(flash).toEqual({ ...before, trialGeneration: 40 });
  });

  test("waits for a frame that is on the air", async () => {
    const slow = sensorSettings(
      {},
      {
        region: "AU915",
        sensorFrequencyHz: 923.3e6,
        relayFrequencyHz: 923.9e6,
        sensorSf: 10,
        protocol: "none",
        beaconPeriodS: 0,
        intervalS: 0.4,
      },
    );
    const { client, air, printed, wait } = await connected();
    const frames = [];
    air.onTransmission = (frame) => frames.push(frame);
    await client.save(slow);
    for (let i = 0; i < 4; i++, wait(1)) expect((await client.try(slow, 100)).state).toBe("trial");
    expect(printed.text).toContain('"state":"starting"');
    expect(frames.filter((frame) => frame.isAborted)).toEqual([]);
  });
});
