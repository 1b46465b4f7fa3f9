import { closeSync, existsSync, openSync, readSync, statSync, writeFileSync } from "node:fs";
import { readCapture, type Damage } from "../../../gateway/capture/reader.js";
import { InputError, OperationError } from "../../../gateway/network/errors.js";
import { fileCause } from "../../../gateway/network/text-file.js";
import type { Reception } from "../../../gateway/forwarder/reception.js";

const PCAP_MAGIC = 0xa1b2c3d4;
const PCAP_VERSION = 0x0002_0004;
const SNAP_LENGTH = 65_535;
const LINKTYPE_LORATAP = 270;

// LoRaTap version 0, which every Wireshark with that link type reads.
const LORATAP_BYTES = 15;
const BANDWIDTH_STEP_HZ = 125_000;
const RSSI_FLOOR_DBM = -139;
const RSSI_UNKNOWN = 255;

function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, index) => bytes.writeUint32BE(clamp(value, 0, 2 ** 32 - 1), 4 * index));
  return bytes;
}

function clamp(value: number, lowest: number, highest: number): number {
  return Math.min(highest, Math.max(lowest, Math.round(value)));
}

function packetOf(reception: Reception, syncWord: number): Buffer {
  const { arrivedUs, bytes, rssiDbm } = reception;
  const length = LORATAP_BYTES + bytes.length;
  return Buffer.concat([
    words(Math.floor(arrivedUs / 1e6), Math.floor(arrivedUs % 1e6), length, length),
    // The version and a byte of padding are zeros before the length.
    words(LORATAP_BYTES, reception.frequencyHz ?? 0),
    Uint8Array.of(
      clamp(reception.bandwidthHz / BANDWIDTH_STEP_HZ, 0, 255),
      reception.spreadingFactor,
      // LoRaTap asks for quarter steps when the SNR is negative, but Wireshark always reads whole ones.
      rssiDbm === undefined ? RSSI_UNKNOWN : clamp(rssiDbm - RSSI_FLOOR_DBM, 0, RSSI_UNKNOWN - 1),
      RSSI_UNKNOWN,
      RSSI_UNKNOWN,
      clamp(4 * (reception.snrDb ?? 0), -128, 127),
      syncWord,
    ),
    bytes,
  ]);
}

/** A slip of the keyboard must not replace a capture or a network's keys. */
function demandReplaceable(path: string): void {
  if (!existsSync(path) || statSync(path).size === 0) return;
  const start = Buffer.alloc(4);
  const descriptor = openSync(path, "r");
  try {
    readSync(descriptor, start);
  } finally {
    closeSync(descriptor);
  }
  if (start.readUint32BE() !== PCAP_MAGIC)
    throw new InputError(`${path} exists and is not an earlier export: choose another name`);
}

/** Writes the frames with a good CRC. This version of LoRaTap cannot mark the others, so they are left out. */
export async function exportPcap(
  capturePath: string,
  pcapPath: string,
  syncWord: number,
  onDamage?: (damage: Damage) => void,
): Promise<{ written: number; leftOut: number }> {
  const counts = { written: 0, leftOut: 0 };
  const receptions = readCapture(capturePath, onDamage);
  // A capture that cannot be read fails here, before anything is written.
  let next = await receptions.next();
  let descriptor: number | undefined;
  try {
    demandReplaceable(pcapPath);
    descriptor = openSync(pcapPath, "w");
    writeFileSync(descriptor, words(PCAP_MAGIC, PCAP_VERSION, 0, 0, SNAP_LENGTH, LINKTYPE_LORATAP));
    for (; !next.done; next = await receptions.next()) {
      const isGood = next.value.crc === "good";
      if (isGood) writeFileSync(descriptor, packetOf(next.value, syncWord));
      counts[isGood ? "written" : "leftOut"]++;
    }
    return counts;
  } catch (error) {
    throw error instanceof InputError
      ? error
      : new OperationError(`cannot write ${pcapPath}: ${fileCause(error)}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
    await receptions.return(undefined);
  }
}
