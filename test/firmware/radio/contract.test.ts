import { CRYSTAL_CLOCK, type Radio } from "../../../firmware/ports.js";
import { airtimeUs } from "../../../shared/airtime.js";
import { SimulatedRadio } from "../../../tools/simulator/simulated-radio.js";
import { Bench, frameOf, JITTER_US, RELAY, SENSOR, SETTLE_US, WIDE } from "./bench.js";
import { describeEachDriver } from "./sdk-driver.js";

const START_UP_US = 50_000;
const FRAME = frameOf(20);

/** What the roles rely on, whatever is behind the port. */
function portContract(open: (bench: Bench) => Radio) {
  let bench: Bench;
  let radio: Radio;
  beforeEach(() => {
    bench = new Bench();
    radio = open(bench);
    bench.run(START_UP_US);
  });
  afterEach(() => {
    expect(radio.problem()).toBeUndefined();
    // Bad frames are the air's doing. Anything else would be a false alarm.
    expect(Object.keys(radio.faults()).filter((name) => !name.endsWith("Crc"))).toEqual([]);
  });

  test("hears nothing before it listens, or after it sleeps", () => {
    bench.offer(FRAME);
    radio.listen(SENSOR, bench.onPacket);
    bench.offer(frameOf(20, 2));
    radio.sleep();
    bench.offer(FRAME);
    expect(bench.heard).toEqual([frameOf(20, 2)]);
  });

  test("hands over frames of every size whole, past the end of the FIFO", () => {
    const frames = [1, 200, 255, 3, 255, 64].map(frameOf);
    radio.listen(SENSOR, bench.onPacket);
    for (const frame of frames) bench.offer(frame);
    expect(bench.heard).toEqual(frames);
  });

  test.each([7, 8, 9, 10, 11, 12])("stamps an SF%i frame with its end, late by at most the jitter", (sf) => {
    radio.listen({ ...SENSOR, spreadingFactor: sf }, bench.onPacket);
    for (let i = 0; i < 40; i++) {
      const endUs = bench.offer(FRAME, { spreadingFactor: sf });
      expect(bench.packets[i].endUs - endUs).toBeGreaterThanOrEqual(0);
      expect(bench.packets[i].endUs - endUs).toBeLessThanOrEqual(JITTER_US);
      expect(bench.packets[i].isLate).toBeFalsy();
    }
  });

  test.each([
    [-110, 7],
    [-122, -5],
  ])("reports a frame at %i dBm with an SNR of %i dB", (powerDbm, snrDb) => {
    radio.listen(SENSOR, bench.onPacket);
    bench.offer(FRAME, {}, { powerDbm });
    expect(Math.abs(bench.packets[0].rssiDbm - powerDbm)).toBeLessThanOrEqual(1);
    expect(bench.packets[0].snrDb).toBeCloseTo(snrDb);
  });

  test("drops a collision and a frame with no CRC, and hears the next", () => {
    radio.listen(SENSOR, bench.onPacket);
    bench.run(SETTLE_US);
    bench.start(frameOf(20, 2));
    bench.offer(frameOf(20, 3));
    bench.offer(frameOf(20, 4), {}, { hasCrc: false });
    bench.offer(FRAME);
    expect(bench.heard).toEqual([FRAME]);
  });

  test("does not lose a frame that starts as the last one ends", () => {
    const frames = [1, 2, 3, 4, 5, 6].map((seed) => frameOf(20, seed));
    radio.listen(SENSOR, bench.onPacket);
    bench.run(SETTLE_US);
    for (const frame of frames) bench.time.runUntil(bench.start(frame));
    bench.run(10_000);
    expect(bench.heard).toEqual(frames);
  });

  test("keeps a reception when told again to listen, but not on another channel", () => {
    for (const channel of [SENSOR, RELAY]) {
      radio.listen(SENSOR, bench.onPacket);
      bench.run(SETTLE_US);
      bench.start(FRAME);
      bench.run(50_000);
      radio.listen(channel, bench.onPacket);
      bench.run(200_000);
    }
    bench.offer(frameOf(9), RELAY);
    expect(bench.heard).toEqual([FRAME, frameOf(9)]);
  });

  test("is receiving from the preamble until the packet is handed over, without a gap", () => {
    radio.listen(SENSOR, bench.onPacket);
    bench.run(SETTLE_US);
    expect(radio.isReceiving()).toBe(false);
    bench.start(FRAME);
    bench.run(11_000);
    for (; bench.packets.length === 0; bench.run(100)) expect(radio.isReceiving()).toBe(true);
    expect(radio.isReceiving()).toBe(false);
  });

  test.each([7, 8, 11, 12])("sends at SF%i just as the air expects it", (spreadingFactor) => {
    expect(bench.transmit(radio, FRAME, { channel: { ...RELAY, spreadingFactor, syncWord: 0x34 } })).toBe(
      true,
    );
    const { tuning, ...signal } = bench.sent[0].signal;
    expect(signal).toEqual({
      bytes: FRAME,
      powerDbm: 14,
      hasCrc: true,
      durationUs: airtimeUs(spreadingFactor, 20),
    });
    expect(tuning).toMatchObject({
      spreadingFactor,
      syncWord: 0x34,
      bandwidthHz: 125_000,
      lowDataRate: spreadingFactor >= 11,
      invertIq: false,
    });
  });

  test.each([7, 8, 12])("hears, stamps and sends SF%i at 500 kHz, also between sleeps and 125 kHz", (sf) => {
    const wide = { ...WIDE, spreadingFactor: sf };
    for (const channel of [wide, wide, SENSOR, wide]) {
      radio.listen(channel, bench.onPacket);
      bench.offer(frameOf(20, 2), { ...channel, bandwidthHz: channel === wide ? 125_000 : 500_000 });
      const endUs = bench.offer(FRAME, channel, { powerDbm: -105 });
      const packet = bench.packets.at(-1)!;
      expect(Math.abs(packet.rssiDbm + 105)).toBeLessThanOrEqual(1);
      expect(packet.endUs - endUs).toBeGreaterThanOrEqual(0);
      expect(packet.endUs - endUs).toBeLessThanOrEqual(JITTER_US);
      expect(bench.transmit(radio, FRAME, { channel })).toBe(true);
      expect(bench.sent.at(-1)!.signal).toMatchObject({
        tuning: { bandwidthHz: channel.bandwidthHz, lowDataRate: false },
        durationUs: airtimeUs(channel.spreadingFactor, 20, channel.bandwidthHz),
      });
      radio.sleep();
    }
    expect(bench.heard).toEqual(Array(4).fill(FRAME));
  });

  test("hears a frame that starts a millisecond after it has had its time to wake", () => {
    radio.listen(SENSOR, bench.onPacket);
    for (let i = 0; i < 5; i++) {
      bench.run(SETTLE_US);
      radio.sleep();
      bench.run(SETTLE_US);
      radio.listen({ ...SENSOR, bandwidthHz: 500_000 }, bench.onPacket);
      bench.run(1000 + (radio.wakeUs ?? 0));
      bench.time.runUntil(bench.start(FRAME, { bandwidthHz: 500_000 }) + 5000);
    }
    expect(bench.heard).toHaveLength(5);
  });

  test("sends at every power, on any frequency, from a view at any offset", () => {
    for (let powerDbm = 2; powerDbm <= 17; powerDbm++) {
      const bytes = frameOf(300).subarray(powerDbm, powerDbm === 17 ? 272 : 2 * powerDbm - 1);
      const frequencyHz = 865_402_500 + (powerDbm - 2) * 10_300_001;
      bench.transmit(radio, bytes, { channel: { ...RELAY, frequencyHz }, powerDbm });
      const { signal } = bench.sent.at(-1)!;
      expect(signal).toMatchObject({ bytes, powerDbm });
      expect(Math.abs(signal.tuning.frequencyHz - frequencyHz)).toBeLessThan(70);
    }
  });

  test.each(["asleep", "listening"])("starts a frame on time when it was %s", (before) => {
    for (let i = 0; i < 200; i++) {
      if (before === "asleep") radio.sleep();
      else radio.listen(SENSOR, bench.onPacket);
      const wakeUs = radio.wakeUs ?? 0;
      bench.run((wakeUs && SETTLE_US) + Math.floor(bench.random() * 3000));
      const leadUs = 1300 + (before === "asleep" ? wakeUs : 0) + Math.floor(bench.random() * 6700);
      const startUs = bench.time.nowUs + leadUs;
      bench.transmit(radio, frameOf(1 + i), { leadUs });
      expect(bench.sent[i].startUs - startUs).toBeGreaterThanOrEqual(0);
      expect(bench.sent[i].startUs - startUs).toBeLessThanOrEqual(CRYSTAL_CLOCK.timerJitterUs);
    }
  });

  test("sends at once when the start has passed, and reports only after the frame's end", () => {
    const askedUs = bench.time.nowUs;
    expect(bench.transmit(radio, FRAME, { leadUs: -5000 })).toBe(true);
    expect(bench.sent[0].startUs - askedUs).toBeLessThan(
      1500 + (radio.wakeUs ?? 0) + CRYSTAL_CLOCK.timerJitterUs,
    );
    expect(bench.time.nowUs).toBeGreaterThanOrEqual(bench.sent[0].startUs + 56_576);
    expect(bench.sent[0].isAborted).toBe(false);
  });

  test("turns from SF8 to SF7 and back inside its callbacks, again and again", () => {
    const listen = () =>
      radio.listen(SENSOR, ({ bytes }) => radio.transmit(RELAY, 14, bytes, bench.time.nowUs, listen));
    listen();
    const frames = [1, 2, 3].map((seed) => frameOf(20, seed));
    for (const frame of frames) bench.offer(frame);
    expect(bench.sent.map(({ signal }) => signal.bytes)).toEqual(frames);
    expect(bench.sent.map(({ signal }) => signal.tuning.lowDataRate)).toEqual([false, false, false]);
  });

  test("does not take the interrupt of a packet just received for the end of a transmission", () => {
    for (let i = 0; i < 20; i++) {
      radio.listen(SENSOR, bench.onPacket);
      bench.run(SETTLE_US);
      bench.time.runUntil(bench.start(FRAME) + 1650);
      const heardBefore = bench.packets.length;
      expect(bench.transmit(radio, FRAME, { leadUs: 0 })).toBe(true);
      expect(bench.time.nowUs).toBeGreaterThanOrEqual(bench.sent[i].startUs + 56_576);
      expect(bench.packets).toHaveLength(heardBefore);
    }
    expect(bench.sent.filter(({ isAborted }) => isAborted)).toEqual([]);
  });

  test("refuses other calls during a transmission", () => {
    radio.transmit(RELAY, 14, FRAME, bench.time.nowUs + 8000, () => undefined);
    expect(() => radio.sleep()).toThrow("middle of a transmission");
    expect(() => radio.listen(SENSOR, bench.onPacket)).toThrow("middle of a transmission");
  });
}

describe("the simulator's chipless radio: the port", () =>
  portContract(({ time, air, site, clock, random }) => {
    const delays = { switchUs: 1300, rxDoneLagUs: 1648, interruptJitterUs: JITTER_US };
    return new SimulatedRadio(time, air, site, clock, random, delays);
  }));

describeEachDriver("the port", (driver) => portContract((bench) => bench.modelled(driver).radio));
