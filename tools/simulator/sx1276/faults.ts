import { SX1276_VERSION } from "../../../firmware/radio/registers.js";

/** Faults to switch on. Each count falls by one as its fault strikes. */
export class ChipFaults {
  /** No wire reaches the chip. */
  isMissing = false;
  version: number = SX1276_VERSION;
  /** Used on the air whatever the register says, from the next reception or transmission on. */
  syncWord: number | undefined;
  /** Rising edges of DIO0 that the processor misses. */
  lostEdges = 0;
  /** DIO0 stays high: until the chip is reset, or for good. */
  stuckDio0: "untilReset" | "always" | undefined;
  /** Packets that arrive as garbage, under a header that says "no CRC". */
  noCrcPackets = 0;
  /** Transmissions that neither start nor end. */
  stalledTransmissions = 0;

  /** Whether the fault strikes this time. */
  take(fault: "lostEdges" | "noCrcPackets" | "stalledTransmissions"): boolean {
    return this[fault] > 0 && this[fault]-- > 0;
  }
}
