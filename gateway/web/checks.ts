import type { ForwarderState } from "../forwarder/forwarder-state.js";
import type { Gateway } from "../receiver/gateway.js";
import type { Network } from "../network/network.js";
import type { Check } from "./snapshot.js";
import type { BrokerState } from "../outputs/mqtt.js";

/** What the checks need of the store. `problem` says what is wrong and what to do, for as long as it lasts. */
export interface StoreHealth {
  readonly waiting: number;
  readonly givenUp: number;
  readonly problem?: string;
}

/** A check is bad only while something is wrong that the user can mend. */
export function checksOf(
  gateway: Gateway,
  network: Network,
  broker: BrokerState | undefined,
  store?: StoreHealth,
): Check[] {
  return [
    { name: "Forwarders", ...checkForwarders(gateway, network) },
    { name: "Beacons", ...checkBeacons(gateway) },
    { name: "Broker", ...checkBroker(broker) },
    { name: "Messages", ...checkMessages(gateway) },
    { name: "Store", ...checkStore(store) },
  ];
}

type Verdict = Omit<Check, "name">;

function firstOf(faults: readonly string[]): string {
  return faults[0] + (faults.length > 1 ? ` (and ${faults.length - 1} more)` : "");
}

/** Forwarders count by number and not by id, so one that has been replaced is not missed. */
function checkForwarders(gateway: Gateway, network: Network): Verdict {
  const { forwarders } = gateway;
  if (forwarders.length === 0)
    return { state: "waiting", detail: `none has connected to UDP port ${gateway.address.port}` };
  const alive = forwarders.filter((state) => gateway.isAlive(state));
  const faultOf = (state: ForwarderState): string[] => {
    if (gateway.isShared(state))
      return [`several share the id ${state.id}: give each a gateway_ID (EUI) of its own`];
    return gateway.isDeaf(state)
      ? [`${state.id} hears nothing: check its sync word, channels and antenna`]
      : [];
  };
  const faults = alive.flatMap(faultOf);
  if (faults.length > 0) return { state: "bad", detail: firstOf(faults) };
  if (alive.length >= Math.max(1, network.gateways.length))
    return { state: "good", detail: `${alive.length} connected` };
  const silent = forwarders
    .filter((state) => !alive.includes(state))
    .sort((a, b) => b.lastSeenUs - a.lastSeenUs);
  return {
    state: "bad",
    detail:
      silent.length > 0
        ? firstOf(silent.map(({ id }) => `${id} has gone silent`))
        : `only ${alive.length} of ${network.gateways.length} connected`,
  };
}

function checkBeacons(gateway: Gateway): Verdict {
  const { beaconPeriodS } = gateway.receiver.plan.settings;
  const { sent, refused } = gateway.beacons;
  if (beaconPeriodS === 0) return { state: "off", detail: "not used in this network" };
  const problem = gateway.beaconProblem;
  if (problem) return { state: "bad", detail: problem };
  if (!gateway.areBeaconsDue) return { state: "waiting", detail: "they start after the first uplink" };
  return sent === 0
    ? { state: "waiting", detail: `the first is due within ${beaconPeriodS} s` }
    : { state: "good", detail: `${sent} sent${refused > 0 ? `, ${refused} refused` : ""}` };
}

function checkMessages({ starvation, deliveredCount }: Gateway): Verdict {
  if (starvation) return { state: "bad", detail: starvation };
  return deliveredCount === 0
    ? { state: "waiting", detail: "none has come since the start" }
    : { state: "good", detail: `${deliveredCount} since the start` };
}

function checkStore(store: StoreHealth | undefined): Verdict {
  if (!store) return { state: "off", detail: "none is set up" };
  const givenUp = store.givenUp > 0 ? `; ${store.givenUp} messages could not be kept` : "";
  return store.problem
    ? { state: "bad", detail: `${store.problem}; ${store.waiting} messages are waiting${givenUp}` }
    : { state: "good", detail: `taking messages${givenUp}` };
}

function checkBroker(broker: BrokerState | undefined): Verdict {
  if (!broker) return { state: "off", detail: "none is set up" };
  const backlog = broker.backlog > 0 ? `, ${broker.backlog} to publish` : "";
  return broker.isConnected && broker.error === undefined
    ? { state: "good", detail: `connected${backlog}` }
    : { state: "bad", detail: `${broker.error ?? "not connected"}${backlog}` };
}
