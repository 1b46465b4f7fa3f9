import type { Message } from "../../gateway/receiver/message.js";
import { SensorTally } from "../../gateway/web/sensor-tally.js";
import { BANDWIDTH_HZ } from "../../shared/airtime.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import { dbToRatio, noiseFloorDbm, sensitivityDbm } from "./propagation.js";

/** Below this SNR the reported level is largely noise. Far above it, the SNR saturates. */
const WEAK_SNR_DB = 5;
/** A link whose frames all arrive at the very edge of sensitivity is taken to be this far below it. */
const WEAKEST_RATIO = 0.01;
const MIN_LEVELS = 3;

/**
 * The mean margin of a link, from the levels of the frames that arrived. Their average would flatter it,
 * since frames that fade below sensitivity are never seen. But an exponential has no memory: under Rayleigh
 * fading, a frame's power in excess of sensitivity has the same mean as all frames have.
 */
export class Levels {
  readonly #sensitivityDbm: number;
  readonly #noiseFloorDbm: number;
  #count = 0;
  #excess = 0;

  constructor(spreadingFactor: number, bandwidthHz: number = BANDWIDTH_HZ) {
    this.#sensitivityDbm = sensitivityDbm(spreadingFactor, bandwidthHz);
    this.#noiseFloorDbm = noiseFloorDbm(bandwidthHz);
  }

  add({ rssiDbm, snrDb }: Pick<Message, "rssiDbm" | "snrDb">): void {
    const useSnr = snrDb !== undefined && (snrDb < WEAK_SNR_DB || rssiDbm === undefined);
    const levelDbm = useSnr ? this.#noiseFloorDbm + snrDb : rssiDbm;
    if (levelDbm === undefined) return;
    this.#count++;
    this.#excess += dbToRatio(levelDbm - this.#sensitivityDbm) - 1;
  }

  /** Loss goes with the mean's inverse, which dividing by one less than the count leaves unbiased. */
  get marginDb(): number | undefined {
    if (this.#count < MIN_LEVELS) return undefined;
    return 10 * Math.log10(Math.max(WEAKEST_RATIO, this.#excess / (this.#count - 1)));
  }
}

export interface SensorRecord {
  readonly id: number;
  /** Those that were delivered, and those that the gaps in its numbers show. */
  readonly sent: number;
  readonly direct: number;
  readonly recovered: number;
  /** From its first message to its last. */
  readonly durationS: number;
  readonly marginDb: number | undefined;
}

/** What each sensor's messages show, in memory that does not grow with their number. */
export async function measureSensors(
  { settings, framing }: SlotPlan,
  messages: AsyncIterable<Message> | Iterable<Message>,
): Promise<SensorRecord[]> {
  const options = {
    seqCount: framing.seqCount,
    intervalMs: settings.intervalS * 1000,
    // A repair may come hours late and nobody is waiting here, so gaps stay open for as long as a tally can hold them.
    patienceMs: Number.MAX_SAFE_INTEGER,
  };
  const sensors = new Map<number, { tally: SensorTally; levels: Levels; firstMs: number; lastMs: number }>();
  for await (const message of messages) {
    const { sensor: id, sentAtMs } = message;
    let sensor = sensors.get(id);
    if (!sensor) {
      sensor = {
        tally: new SensorTally(options),
        levels: new Levels(settings.sensorSf, settings.bandwidthHz),
        firstMs: sentAtMs,
        lastMs: sentAtMs,
      };
      sensors.set(id, sensor);
    }
    sensor.tally.add(message);
    sensor.levels.add(message);
    sensor.firstMs = Math.min(sensor.firstMs, sentAtMs);
    sensor.lastMs = Math.max(sensor.lastMs, sentAtMs);
  }
  return [...sensors]
    .sort(([a], [b]) => a - b)
    .map(([id, { tally, levels, firstMs, lastMs }]) => {
      tally.settle(Infinity);
      const { direct, relay: recovered } = tally.delivered;
      const durationS = (lastMs - firstMs) / 1000;
      return {
        id,
        sent: direct + recovered + tally.lost,
        direct,
        recovered,
        durationS,
        marginDb: levels.marginDb,
      };
    });
}
