import { Beaconer } from "../../gateway/time/beaconer.js";
import { Receiver, type History } from "../../gateway/receiver/receiver.js";
import { checkNetwork } from "../../shared/check-settings.js";
import type { NetworkSettings } from "../../shared/settings.js";
import type { Field } from "./field.js";
import { seededRandom } from "../random.js";

const TICK_US = 1_000_000;
/** The forwarder polls its concentrator this often, so a report is up to this late. */
const POLL_US = 10_000;

export interface Connection {
  readonly receiver: Receiver;
  disconnect(): void;
}

/** Puts the gateway's receiver and beacons behind the field's concentrators, with no UDP between. */
export function connectGateway(
  field: Field,
  {
    settings = field.options.network.settings,
    history,
  }: { settings?: NetworkSettings; history?: History } = {},
): Connection {
  const { time, concentrators, options } = field;
  const sensorIds = options.network.sensors.map(({ id }) => id);
  const receiver = new Receiver(checkNetwork(settings), { keys: field.keys, sensorIds, history });
  const beaconer = new Beaconer(receiver);
  const random = seededRandom(options.seed, 0);
  for (const concentrator of concentrators) {
    concentrator.onReception = (reception) =>
      receiver.receive(
        options.isIdeal
          ? reception
          : { ...reception, arrivedUs: time.nowUs + Math.floor(random() * POLL_US) },
      );
  }
  const tick = (): void => {
    for (const downlink of beaconer.due(time.nowUs, () => true)) {
      concentrators.find(({ eui }) => eui === downlink.forwarder)?.queue(downlink);
    }
    timer = time.at(time.nowUs + TICK_US, tick);
  };
  let timer = time.at(time.nowUs, tick);
  return {
    receiver,
    disconnect: () => {
      timer.cancel();
      for (const concentrator of concentrators) concentrator.onReception = undefined;
    },
  };
}
