import { Bench, frameOf, RELAY, SENSOR, SETTLE_US, WIDE } from "./bench.js";
import { describeEachDriver } from "./sdk-driver.js";

const START_UP_US = 50_000;
const FRAME = frameOf(20);

describeEachDriver("the chip", (driver) => {
  function setUp(startUpUs = START_UP_US) {
    const bench = new Bench();
    const modelled = bench.modelled(driver);
    bench.run(startUpUs);
    return { bench, ...modelled };
  }

  test("really sleeps, from the start and after each use, with no traffic on SPI", () => {
    const { bench, radio, chip, wiring } = setUp();
    expect(chip.mode).toBe("sleep");
    radio.listen(SENSOR, bench.onPacket);
    bench.transmit(radio, FRAME);
    radio.sleep();
    const [asleepUs, transactions] = [chip.timeInModeUs().sleep, wiring.transactionCount];
    bench.run(10_000_000);
    expect(chip.timeInModeUs().sleep - asleepUs).toBe(10_000_000);
    expect(wiring.transactionCount).toBe(transactions);
  });

  test("stamps a packet by its interrupt, however late the event loop comes to it", () => {
    const { bench, radio } = setUp();
    radio.listen(SENSOR, bench.onPacket);
    const endsUs = Array.from({ length: 20 }, () => bench.offer(FRAME));
    expect(bench.packets.map(({ endUs }) => endUs)).toEqual(endsUs);
  });

  test("does not keep time by an edge that may be an earlier frame's", () => {
    const { bench, radio, wiring } = setUp();
    radio.listen(SENSOR, bench.onPacket);
    jest.spyOn(wiring, "edgeAgeUs").mockReturnValueOnce(102_911).mockReturnValueOnce(102_912);
    bench.offer(FRAME);
    bench.offer(FRAME);
    expect(bench.packets.map(({ isLate }) => isLate)).toEqual([false, true]);
  });

  test("says when the chip is asleep, at most its time to wake after it was asked", () => {
    const { bench, radio, chip } = setUp();
    radio.listen(SENSOR, bench.onPacket);
    radio.sleep();
    for (let waitedUs = 0; !radio.isAsleep; waitedUs += 100, bench.run(100)) {
      expect(chip.mode).not.toBe("sleep");
      expect(waitedUs).toBeLessThan(radio.wakeUs + 4000);
    }
    expect(chip.mode).toBe("sleep");
    bench.run(SETTLE_US);
    expect([radio.problem(), chip.mode]).toEqual([undefined, "sleep"]);
  });

  describe("after the processor's deep sleep", () => {
    function resume(meanwhile: (parts: Parts) => void) {
      const parts = setUp();
      const { bench, radio, openDriver } = parts;
      radio.listen(SENSOR, bench.onPacket);
      bench.run(SETTLE_US);
      radio.close();
      bench.run(1_000_000);
      meanwhile(parts);
      bench.run(1_000_000);
      return { ...parts, radio: openDriver(bench.clock, { SdkDriver: driver.SdkDriver, isWarm: true }) };
    }

    test("is ready at once, with no reset or calibration", () => {
      const { bench, radio, chip } = resume(({ chip }) => jest.spyOn(chip, "setResetLine"));
      expect(radio.problem()).toBeUndefined();
      bench.run(1000);
      radio.listen(SENSOR, bench.onPacket);
      bench.run(radio.wakeUs);
      bench.time.runUntil(bench.start(FRAME) + 5000);
      expect(bench.heard).toEqual([FRAME]);
      expect(bench.transmit(radio, FRAME)).toBe(true);
      expect(chip.setResetLine).not.toHaveBeenCalledWith(0);
    });

    test.each<[string, (parts: Parts) => void]>([
      ["lost its settings", ({ chip }) => chip.dipSupply()],
      ["had its select line float", ({ wiring }) => wiring.floatSelect()],
    ])("still works with a chip that %s", (_, meanwhile) => {
      const { bench, radio } = resume(meanwhile);
      radio.listen(SENSOR, bench.onPacket);
      bench.run(START_UP_US);
      bench.offer(FRAME);
      expect(bench.heard).toEqual([FRAME]);
    });
  });

  test("loads a frame ahead, so that its start does not depend on its length", () => {
    const { bench, radio, wiring } = setUp();
    radio.transmit(RELAY, 14, frameOf(255), bench.time.nowUs + 18_000, () => undefined);
    bench.run(15_000);
    const transactions = wiring.transactionCount;
    bench.run(10_000);
    expect(bench.sent).toHaveLength(1);
    expect(wiring.transactionCount - transactions).toBe(2);
  });

  test("serves calls that come before the chip has started", () => {
    const listening = setUp(0);
    listening.radio.listen(SENSOR, listening.bench.onPacket);
    listening.bench.run(START_UP_US);
    listening.bench.offer(FRAME);
    expect(listening.bench.heard).toEqual([FRAME]);
    const sending = setUp(0);
    expect(sending.radio.problem()).toMatch("starting");
    expect(sending.bench.transmit(sending.radio, FRAME)).toBe(true);
  });

  test("refuses a power or a length that the chip cannot send, and carries on", () => {
    const { bench, radio } = setUp();
    for (const powerDbm of [1, 18, NaN])
      expect(() => bench.transmit(radio, FRAME, { powerDbm })).toThrow("dBm");
    for (const length of [0, 256]) expect(() => bench.transmit(radio, frameOf(length))).toThrow("bytes");
    expect(bench.transmit(radio, FRAME)).toBe(true);
  });

  test("closes in mid-frame and more than once, and frees its pins", () => {
    const { bench, radio, chip, wiring } = setUp();
    const onDone = jest.fn();
    radio.transmit(RELAY, 14, FRAME, 0, onDone);
    bench.run(20_000);
    radio.close();
    radio.close();
    bench.run(1_000_000);
    expect(onDone).not.toHaveBeenCalled();
    expect(chip.mode).toBe("sleep");
    expect(() => radio.sleep()).toThrow("closed");
    for (const pin of [5, 18, 23, 26, 32]) expect(() => new wiring.Digital({ pin, mode: 0 })).not.toThrow();
  });

  test("drops and counts garbage whose damaged header says that it has no CRC", () => {
    const { bench, radio, chip } = setUp();
    radio.listen(SENSOR, bench.onPacket);
    chip.faults.noCrcPackets = 1;
    bench.offer(frameOf(20, 2));
    bench.offer(FRAME);
    expect(bench.heard).toEqual([FRAME]);
    expect(radio.faults()).toEqual({ noCrc: 1 });
  });

  type Parts = ReturnType<typeof setUp>;
  describe.each<[string, (parts: Parts) => unknown, object]>([
    ["an edge is lost", ({ chip }) => (chip.faults.lostEdges = 1), { lostInterrupt: 1 }],
    ["the event queue overflows", ({ wiring }) => wiring.overflowEventQueue(), { lostInterrupt: 1 }],
    [
      "the interrupt line sticks high",
      ({ chip }) => (chip.faults.stuckInterrupt = "untilReset"),
      { lostInterrupt: 1, stuckInterrupt: 1 },
    ],
  ])("when %s", (_, strike, faults) => {
    test("finds the packet by polling, marks it late, and has interrupts again", () => {
      const parts = setUp();
      const { bench, radio } = parts;
      radio.listen(SENSOR, bench.onPacket);
      strike(parts);
      bench.offer(FRAME);
      bench.offer(frameOf(20, 2));
      expect(bench.heard).toEqual([FRAME, frameOf(20, 2)]);
      expect(bench.packets.map(({ isLate }) => isLate)).toEqual([true, false]);
      expect(radio.faults()).toEqual(faults);
    });

    test("ends a transmission by its deadline, and has interrupts again", () => {
      const parts = setUp();
      const { bench, radio } = parts;
      strike(parts);
      expect(bench.transmit(radio, FRAME)).toBe(true);
      expect(bench.time.nowUs - bench.sent[0].startUs).toBeLessThan(56_576 + 8000);
      expect(bench.transmit(radio, FRAME, { leadUs: START_UP_US })).toBe(true);
      expect(radio.faults()).toEqual(faults);
    });
  });

  test("goes on by polling, and stops resetting the chip, when the interrupt line is stuck for good", () => {
    const { bench, radio, chip } = setUp();
    chip.faults.stuckInterrupt = "always";
    radio.listen(SENSOR, bench.onPacket);
    for (let i = 0; i < 5; i++) bench.offer(FRAME);
    expect(bench.packets.map(({ isLate }) => isLate)).toEqual(Array(5).fill(true));
    expect(radio.faults()).toEqual({ lostInterrupt: 5, stuckInterrupt: 1 });
  });

  test("fails a transmission that never ends, and sends the next", () => {
    const { bench, radio, chip } = setUp();
    chip.faults.stalledTransmissions = 1;
    expect([bench.transmit(radio, FRAME), bench.transmit(radio, FRAME)]).toEqual([false, true]);
    expect(bench.sent).toHaveLength(1);
    expect(radio.faults()).toEqual({ txTimeout: 1 });
  });

  test("notices a supply dip during long listening within 100 ms, and sets everything up again", () => {
    const { bench, radio, chip } = setUp();
    radio.listen(SENSOR, bench.onPacket);
    bench.run(60_000_000);
    chip.dipSupply();
    bench.run(11_000);
    expect(radio.isReceiving()).toBe(false);
    bench.run(89_000);
    expect(chip.mode).toBe("receive");
    bench.offer(FRAME);
    expect(bench.heard).toEqual([FRAME]);
    expect(radio.faults()).toEqual({ chipReset: 1 });
  });

  test.each([
    ["in sleep", -20_000, 0],
    ["while it wakes", 500, 0],
    ["with the frame loaded", 6000, 0],
    ["in mid-frame", 30_000, 1],
  ])(
    "fails a frame after a supply dip %s, never sends it late, and sends the next",
    (_, dipUs, framesCut) => {
      const { bench, radio, chip } = setUp();
      bench.time.at(bench.time.nowUs + 20_000 + dipUs, () => chip.dipSupply());
      bench.run(20_000);
      expect([bench.transmit(radio, FRAME), bench.transmit(radio, FRAME)]).toEqual([false, true]);
      expect(bench.sent.map(({ isAborted }) => isAborted)).toEqual([...Array(framesCut).fill(true), false]);
      expect(radio.faults()).toEqual({ chipReset: 1 });
    },
  );

  test.each([
    [{ isMissing: true }, "chipMissing", "no radio answers"],
    [{ hasDeadOscillator: true }, "setUpFailed", "crystal"],
    [{ version: 0xff }, "chipMissing", "no radio answers"],
    [{ version: 0x22 }, "wrongChip", `not an ${driver.chip.toUpperCase()}`],
  ])("names the problem with a chip that has %j, and works once it is mended", (fault, name, words) => {
    const { bench, radio, chip } = setUp(0);
    Object.assign(chip.faults, fault);
    expect(bench.transmit(radio, FRAME)).toBe(false);
    expect(radio.problem()).toMatch(words);
    expect(radio.faults()).toEqual({ [name]: 1 });
    expect(bench.transmit(radio, FRAME)).toBe(false);
    radio.listen(SENSOR, bench.onPacket);
    Object.assign(chip.faults, { isMissing: false, version: undefined, hasDeadOscillator: false });
    bench.run(1_100_000);
    bench.offer(FRAME);
    expect(radio.problem()).toBeUndefined();
    expect(bench.heard).toEqual([FRAME]);
  });

  test("says so when the chip answers but loses its settings, and tries again", () => {
    const { bench, radio, chip } = setUp(18_000);
    chip.dipSupply();
    bench.run(START_UP_US);
    expect(radio.problem()).toMatch("does not take its settings");
    bench.run(1_100_000);
    expect(radio.problem()).toBeUndefined();
    expect(radio.faults()).toEqual({ setUpFailed: 1 });
  });

  test("does not say that a chip answers when it went missing in its sleep", () => {
    const { radio, chip } = setUp();
    chip.faults.isMissing = true;
    expect(radio.problem()).toMatch("no radio answers");
  });

  test("under random calls and faults never misuses the chip, hangs, or passes on garbage", () => {
    const { bench, radio, chip, wiring } = setUp(0);
    let isSending = false;
    const ifFree = (call: () => void) => () => isSending || call();
    const calls = [
      ifFree(() => radio.listen(SENSOR, bench.onPacket)),
      ifFree(() => radio.listen(bench.random() < 0.8 ? SENSOR : WIDE, bench.onPacket)),
      ifFree(() => radio.sleep()),
      ifFree(() => {
        isSending = true;
        radio.transmit(RELAY, 14, FRAME, bench.time.nowUs + bench.random() * 8000, () => (isSending = false));
      }),
      () => bench.start(FRAME),
      () => radio.isReceiving(),
      () => radio.problem(),
    ];
    const faults = [
      () => chip.dipSupply(),
      () => wiring.overflowEventQueue(),
      () => chip.faults.lostEdges++,
      () => chip.faults.noCrcPackets++,
      () => chip.faults.stalledTransmissions++,
      () => (chip.faults.stuckInterrupt = "untilReset"),
    ];
    for (let step = 0; step < 30_000; step++) {
      const choices = bench.random() < 0.1 ? faults : calls;
      choices[Math.floor(bench.random() * choices.length)]();
      bench.run(Math.floor(bench.random() ** 3 * 200_000));
    }
    bench.run(2_000_000);
    expect(isSending).toBe(false);
    expect(radio.problem()).toBeUndefined();
    expect(Math.min(bench.packets.length, bench.sent.length)).toBeGreaterThan(100);
    const frames = [...bench.heard, ...bench.sent.map(({ signal }) => signal.bytes)];
    expect(new Set(frames.map(String))).toEqual(new Set([String(FRAME)]));
  });
});
