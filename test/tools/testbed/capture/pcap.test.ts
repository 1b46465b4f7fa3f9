import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { exportPcap } from "../../../../tools/testbed/capture/pcap.js";
import { receptionOf, writeCapture } from "../../../support/capture.js";
import { findProgram, needs } from "../../../support/needs.js";

const testWithTshark = needs(findProgram("tshark"), "install tshark").test;

testWithTshark("tshark reads every field as it was received", async () => {
  const capture = writeCapture([
    receptionOf(),
    receptionOf({ crc: "bad" }),
    receptionOf({
      frequencyHz: 869_525_000,
      spreadingFactor: 7,
      rssiDbm: -60,
      snrDb: -7,
      bytes: Buffer.of(1, 2),
    }),
  ]);
  expect(await exportPcap(capture, `${capture}.pcap`, 0x12)).toEqual({ written: 2, leftOut: 1 });
  const tshark = (...args) =>
    execFileSync("tshark", ["-r", `${capture}.pcap`, ...args], { encoding: "utf8", stdio: "pipe" });
  // Wireshark 4.0 prints a negative SNR without its sign, so this checks the raw byte: -28 quarters of a dB.
  expect(tshark("-T", "fields", "-e", "loratap.rssi.snr")).toMatch(/^21\n(228|-28)\n$/);
  const output = tshark("-V");
  const [first, second, ...others] = output.split(/^Frame \d+:/m).slice(1);
  expect(others).toEqual([]);
  expect(output).not.toMatch(/malformed/i);
  for (const line of [
    /Epoch.*: 1800000000\.123456000/,
    /Frequency: 868100000 ?Hz/,
    /Bandwidth: 125 ?kHz/i,
    /Spreading Factor: 8/,
    /Packet: -108 dBm/,
    /SNR: 5(\.\d+)? dB/,
    /Sync Word: .*0x12/,
    /Data: 03fa0e740102030405060708/,
  ])
    expect(first).toMatch(line);
  for (const line of [/Frequency: 869525000/, /Spreading Factor: 7/, /Packet: -60 dBm/, /Data: 0102\n/])
    expect(second).toMatch(line);
});

test("an export replaces an earlier export, and no other file", async () => {
  const capture = writeCapture([receptionOf()]);
  const before = readFileSync(capture);
  await expect(exportPcap(capture, capture, 0x12)).rejects.toThrow("is not an earlier export");
  expect(readFileSync(capture)).toEqual(before);
  await expect(exportPcap(`${capture}.missing`, `${capture}.pcap`, 0x12)).rejects.toThrow("cannot read");
  expect(existsSync(`${capture}.pcap`)).toBe(false);
  await exportPcap(capture, `${capture}.pcap`, 0x12);
  await exportPcap(writeCapture([]), `${capture}.pcap`, 0x12);
  expect(readFileSync(`${capture}.pcap`)).toHaveLength(24);
});
