import { checkNetwork, checkNode } from "../../shared/check-settings.js";
import { bandOf, REGION_NAMES } from "../../shared/regions.js";
import { fieldSettings, PAPER_SETTINGS } from "../../shared/settings.js";

const EU = fieldSettings("EU868");

test("the paper's slot is one sensor frame", () => {
  expect(checkNetwork(PAPER_SETTINGS).slotUs).toBe(82_432);
});

test.each(REGION_NAMES)("the defaults of %s are within its own limits", (region) => {
  expect(checkNetwork({ ...fieldSettings(region), fixedChannelAuthorised: true }).slotUs).toBe(
    92_672 + 12_000 + 8_000,
  );
});

test("the EU default puts the relay on a band that allows the paper's 2.8%", () => {
  expect(bandOf("EU868", EU.relayFrequencyHz).dutyCycle).toBe(0.1);
});

test.each([
  [PAPER_SETTINGS, { relaySf: 8 }, /^relaySf must differ/],
  [PAPER_SETTINGS, { relaySf: 9 }, /^relaySf makes the relay's frame overrun its slot/],
  [PAPER_SETTINGS, { receiveWindow: 0 }, /^receiveWindow must be a whole number from 1/],
  [PAPER_SETTINGS, { receiveWindow: 1.5 }, /^receiveWindow must be a whole number/],
  [PAPER_SETTINGS, { payloadBytes: 254 }, /^payloadBytes/],
  [PAPER_SETTINGS, { intervalS: NaN }, /^intervalS/],
  [PAPER_SETTINGS, { protocol: "cooperative" }, /^relayCount must be even/],
  [PAPER_SETTINGS, { relayCount: 4, receiveWindow: 2 }, /^receiveWindow must be at least 3 slots/],
  [PAPER_SETTINGS, { receiveWindow: 200, intervalS: 0.1 }, /sequence numbers could wrap/],
  [PAPER_SETTINGS, { protocol: "sliding", intervalS: 0.5 }, /^maxDelayS must be at most 12 s/],
  [EU, { maxDelayS: 3000 }, /^maxDelayS must be at most 2240 s/],
  [EU, { intervalS: 5 }, /^intervalS must be at least 9.8 s/],
  [EU, { powerDbm: 17 }, /^powerDbm may be at most 14 dBm/],
  [EU, { antennaGainDbi: 6 }, /^powerDbm may be at most 10 dBm/],
  [EU, { sensorFrequencyHz: 868_600_000 }, /inside one EU868 band/],
  [EU, { syncWord: 0x2b }, /0x12 or 0x34/],
  [EU, { guardUs: 0 }, /^guardUs must be at least 6 ms/],
  [EU, { beaconPeriodS: 5 }, /^beaconPeriodS must be 0 \(no beacons\) or at least 11 s/],
  [EU, { relayCount: 8, maxDelayS: 2 }, /for 8 relays to take turns/],
  [
    fieldSettings("AS923"),
    { sensorSf: 11, intervalS: 600 },
    /^sensorSf makes a frame last \d+ ms, over the 400 ms/,
  ],
  [fieldSettings("US915"), {}, /one fixed 125 kHz channel is not lawful/],
])("an impossible network is refused with the reason (%#)", (base, changes, reason) => {
  expect(() => checkNetwork({ ...base, ...changes })).toThrow(reason);
});

test.each([
  [{ id: 256 }, /^id must be a whole number from 0 to 255/],
  [{ role: "router" }, /^role must be one of/],
  [{ network: EU }, /^keys must be/],
  [{ role: "relay", serves: [[5, 2]] }, /^serves/],
  [{ network: null }, /^network is missing/],
])("an impossible node is refused with the reason (%#)", (changes, reason) => {
  expect(() =>
    checkNode({ role: "sensor", id: 1, generation: 0, network: PAPER_SETTINGS, ...changes }),
  ).toThrow(reason);
});
