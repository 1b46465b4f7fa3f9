import { Framing } from "../../shared/frames/framing.js";
import type { NetworkSettings } from "../../shared/settings.js";
import { modulo } from "../../shared/slot-plan.js";
import { estimateBattery, type SleeperLife } from "../../tools/planner/battery.js";
import { hearingFor } from "../../tools/planner/plan.js";
import { connectGateway, type Connection } from "../../tools/simulator/connect.js";
import { Field, type FieldOptions } from "../../tools/simulator/field.js";
import type { Draw } from "../../tools/simulator/sleep/meter.js";

/** What `xorelay init --interval 15min` writes. */
export const SLOW_NETWORK: Partial<NetworkSettings> = Object.freeze({
  access: "scheduled",
  traffic: "periodic",
  intervalS: 900,
});

export const CAPACITY_MAH = 2500;
const TMST_WRAP_US = 2 ** 32;

export interface Stretch {
  readonly frames: number;
  /** The share of frames that lay wholly inside a slot that their sensor may use, by the gateway's time. */
  readonly insideShare: number;
  /** The share of them that the gateway has not delivered by now. */
  lossNow(): number;
  /** Absent for sensors that stay awake. */
  readonly draw: Draw | undefined;
  /** For each sensor. */
  readonly flashWrites: number;
}

/** A simulated network whose sensors are watched one stretch of time after another. */
export class BatteryRun {
  readonly field: Field;
  gateway: Connection;
  readonly #delivered = new Set<string>();

  constructor(options: FieldOptions) {
    this.field = new Field(options);
    this.gateway = this.#connect();
  }

  /** What `xorelay plan` expects of these sensors. */
  get planned(): SleeperLife {
    const { network, battery } = this.field.options;
    const { directLoss } = hearingFor({}, network);
    const usage = { relayDuty: 0, directLoss, lastSensorId: network.sensors.length };
    return estimateBattery(this.gateway.receiver.plan, usage, CAPACITY_MAH, battery?.board)
      .sensorBatteryBuild;
  }

  /** The gateway comes back with its store, so network time goes on as it was. */
  reconnect(): void {
    const { tracks } = this.gateway.receiver.timeline;
    this.gateway.disconnect();
    this.gateway = this.#connect({ tracks, decodedSince: () => [], counters: () => undefined });
  }

  /** Cuts the power of the gateway and the relays for this long, so that no beacon is sent. */
  runDark(durationS: number): Stretch {
    this.gateway.disconnect();
    for (const relay of this.field.relays) relay.powerOff();
    const stretch = this.run(durationS);
    this.reconnect();
    for (const relay of this.field.relays) relay.boot();
    return stretch;
  }

  run(durationS: number): Stretch {
    const { air, time, options } = this.field;
    const framing = new Framing(options.network.settings);
    const sent: string[] = [];
    let inside = 0;
    air.onTransmission = ({ from: { site }, signal }) => {
      if (site.role !== "sensor" || !framing.decodeSensorFrame(signal.bytes)) return;
      const sensor = this.field.sensors.find(({ settings }) => settings.id === site.id);
      sent.push(`${site.id} ${((sensor?.running?.node.nextCounter ?? NaN) - 1) % framing.seqCount}`);
      this.#delivered.delete(sent[sent.length - 1]);
      if (this.#isInSlot(site.id)) inside++;
    };
    const [meter, writesBefore] = [this.field.meterSensors(), this.#flashWrites()];
    time.runUntil(time.nowUs + durationS * 1e6);
    air.onTransmission = undefined;
    return {
      frames: sent.length,
      insideShare: inside / sent.length,
      lossNow: () => sent.filter((name) => !this.#delivered.has(name)).length / sent.length,
      draw: meter(),
      flashWrites: this.#flashWrites() - writesBefore,
    };
  }

  #connect(history?: NonNullable<Parameters<typeof connectGateway>[1]>["history"]): Connection {
    const connection = connectGateway(this.field, { history });
    connection.receiver.on("delivery", ({ message }) =>
      this.#delivered.add(`${message.sensor} ${message.seq}`),
    );
    return connection;
  }

  #isInSlot(sensor: number): boolean {
    const { plan, timeline } = this.gateway.receiver;
    const [track] = timeline.tracks;
    if (!track) return false;
    const concentrator = this.field.concentrators.find(({ eui }) => eui === track.forwarder);
    const countedUs = modulo((concentrator?.tmst ?? NaN) - track.tmst, TMST_WRAP_US);
    const wraps = Math.round((this.field.time.nowUs - track.arrivedUs - countedUs) / TMST_WRAP_US);
    const nowUs = track.timeUs + countedUs + wraps * TMST_WRAP_US;
    const slot = Math.floor(nowUs / plan.slotUs);
    return nowUs - slot * plan.slotUs <= plan.settings.guardUs && plan.nextOwnedSlot(sensor, slot) === slot;
  }

  #flashWrites(): number {
    const { sensors } = this.field;
    return sensors.reduce((sum, { storage }) => sum + storage.writeCount, 0) / sensors.length;
  }
}
