import type { ForwarderState } from "../forwarder/server.js";
import { FORWARDER_TIMEOUT_US, type Gateway } from "../receiver/gateway.js";
import type { Network } from "../network/network.js";
import type { Check } from "./snapshot.js";
import type { BrokerState } from "../outputs/mqtt.js";

/** One beacon may go astray without an alarm. */
const BEACON_PERIODS = 2.5;

/** Whether the forwarders, the beacons and the broker are well. */
export function checksOf(gateway: Gateway, network: Network, broker: BrokerState | undefined): Check[] {
  return [
    { name: "Forwarders", ...checkForwarders(gateway, network) },
    { name: "Beacons", ...checkBeacons(gateway) },
    { name: "Broker", ...checkBroker(broker) },
  ];
}

type Verdict = Omit<Check, "name">;

function checkForwarders(gateway: Gateway, network: Network): Verdict {
  const { forwarders } = gateway;
  if (forwarders.length === 0)
    return { state: "waiting", detail: `none has connected to UDP port ${gateway.address.port}` };
  const faultOf = (state: ForwarderState): string[] => {
    if (gateway.nowUs() - state.lastSeenUs > FORWARDER_TIMEOUT_US) return [`${state.id} has gone silent`];
    return gateway.isDeaf(state)
      ? [`${state.id} hears nothing: check its sync word, channels and antenna`]
      : [];
  };
  const faults = forwarders.flatMap(faultOf);
  if (faults.length > 0)
    return {
      state: "bad",
      detail: faults[0] + (faults.length > 1 ? ` (and ${faults.length - 1} more)` : ""),
    };
  return forwarders.length < network.gateways.length
    ? { state: "bad", detail: `only ${forwarders.length} of ${network.gateways.length} connected` }
    : { state: "good", detail: `${forwarders.length} connected` };
}

function checkBeacons(gateway: Gateway): Verdict {
  const { beaconPeriodS } = gateway.receiver.plan.settings;
  const { sent, refused, lastSentUs } = gateway.beacons;
  if (beaconPeriodS === 0) return { state: "off", detail: "not used in this network" };
  const refuser = gateway.forwarders.find((state) => state.downlinkError);
  if (refuser) return { state: "bad", detail: `${refuser.id} refused the last: ${refuser.downlinkError}` };
  const firstUplinkUs =
    gateway.receiver.timeline.tracks.length > 0 ? gateway.forwarders[0]?.firstSeenUs : undefined;
  const sinceUs = lastSentUs ?? firstUplinkUs;
  if (sinceUs === undefined) return { state: "waiting", detail: "they start after the first uplink" };
  if (gateway.nowUs() - sinceUs > BEACON_PERIODS * beaconPeriodS * 1e6)
    return { state: "bad", detail: "overdue: no forwarder is taking downlinks" };
  return lastSentUs === undefined
    ? { state: "waiting", detail: `the first is due within ${beaconPeriodS} s` }
    : { state: "good", detail: `${sent} sent${refused > 0 ? `, ${refused} refused` : ""}` };
}

function checkBroker(broker: BrokerState | undefined): Verdict {
  if (!broker) return { state: "off", detail: "none is set up" };
  const backlog = broker.backlog > 0 ? `, ${broker.backlog} to publish` : "";
  return broker.isConnected
    ? { state: "good", detail: `connected${backlog}` }
    : { state: "bad", detail: `${broker.error ?? "not connected"}${backlog}` };
}
