import { modulo } from "../../shared/slot-plan.js";
import { connectGateway } from "../../tools/simulator/connect.js";
import { Field, type FieldOptions } from "../../tools/simulator/field.js";

export interface SlotAccuracy {
  readonly frames: number;
  /** The share of frames whose sensor called itself synchronised. */
  readonly synchronisedShare: number;
  /** Of those, the share that lay wholly inside a slot by the concentrator's counter. */
  readonly insideShare: number;
  readonly worstErrorUs: number;
  /** The largest share of the time for which one sensor's receiver was on, from power-up. */
  readonly worstListeningShare: number;
  readonly meanListeningShare: number;
}

/** Runs a network from a cold start, and holds every sensor frame against the gateway's slots. */
export function measureSlotAccuracy(options: FieldOptions, durationUs: number): SlotAccuracy {
  const field = new Field(options);
  const { timeline, plan } = connectGateway(field).receiver;
  const sensors = new Map(field.sensors.map((sensor) => [sensor.settings.id, sensor]));
  let [frames, synchronised, inside, worstErrorUs] = [0, 0, 0, 0];
  field.air.onTransmission = ({ from: { site } }) => {
    if (site.role !== "sensor") return;
    frames++;
    if (sensors.get(site.id)?.running?.node.status().timing !== "synchronised") return;
    const [track] = timeline.tracks;
    const concentrator = field.concentrators.find(({ eui }) => eui === track.forwarder);
    const nowUs = track.timeUs + modulo((concentrator?.tmst ?? NaN) - track.tmst, 2 ** 32);
    const errorUs = Math.abs(
      modulo(nowUs - plan.frameOffsetUs + plan.slotUs / 2, plan.slotUs) - plan.slotUs / 2,
    );
    synchronised++;
    if (errorUs <= plan.frameOffsetUs) inside++;
    worstErrorUs = Math.max(worstErrorUs, errorUs);
  };
  field.time.runUntil(durationUs);
  const shares = field.sensors.map((sensor) => (sensor.running?.radio.listenedUs ?? 0) / durationUs);
  return {
    frames,
    synchronisedShare: synchronised / frames,
    insideShare: inside / synchronised,
    worstErrorUs,
    worstListeningShare: Math.max(...shares),
    meanListeningShare: shares.reduce((a, b) => a + b) / shares.length,
  };
}
