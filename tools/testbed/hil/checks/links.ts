import { OperationError } from "../../../../gateway/network/errors.js";
import { formatAddress } from "../../../../gateway/network/address.js";
import { describeCounts } from "../../../boards/describe.js";
import type { BoardWatch } from "../board-watch.js";
import type { Member, Trial } from "../trial.js";

/** Forwarders send a keepalive every 10 s. */
const FORWARDER_WAIT = Object.freeze({ steps: 5, stepUs: 5_000_000 });
/** Two sensors that start in phase may collide several times running. */
const UPLINK_INTERVALS = 8;
const BEACON_ROUNDS = 5;
/** In this trial the relay listens in every other slot, so it misses this many in a row once in a million. */
const RELAY_INTERVALS = 20;

export async function checkForwarder(trial: Trial, watch: BoardWatch): Promise<string> {
  const { gateway } = trial;
  const isConnected = (): boolean => gateway.forwarders.some(({ pull }) => pull);
  for (let step = 0; step < FORWARDER_WAIT.steps && !isConnected(); step++) {
    await trial.watch(FORWARDER_WAIT.stepUs, isConnected);
    await watch.keepAwake();
  }
  if (!isConnected()) {
    throw new OperationError(
      `no packet forwarder asked ${formatAddress(gateway.address)} for downlinks. Start it, and check its ` +
        "server_address, serv_port_up and serv_port_down. One on another machine needs --listen",
    );
  }
  return `${gateway.forwarders.map(({ id }) => id).join(", ")} is connected`;
}

async function awaitUplinks(trial: Trial): Promise<void> {
  const unheard = (): Member | undefined => trial.sensors.find((sensor) => !trial.framesOf(sensor).length);
  await trial.watch(UPLINK_INTERVALS * trial.intervalUs, () => !unheard());
  const sensor = unheard();
  if (!sensor) return;
  const { counts, radioFaults } = await trial.statusOf(sensor);
  const { syncWord, sensorFrequencyHz, sensorSf, bandwidthHz } = trial.plan.settings;
  const advice =
    counts.sent === 0
      ? `Check the board (counters: ${describeCounts(counts)}; radio faults: ${describeCounts(radioFaults)})`
      : trial.directFrames.length > 0
        ? "It hears another sensor, so check this board's antenna"
        : `Check the sync word (lorawan_public must be ${syncWord === 0x34} for 0x${syncWord.toString(16)}), ` +
          `that a ${bandwidthHz / 1000} kHz channel covers ${sensorFrequencyHz / 1e6} MHz at SF${sensorSf}, and the antennas`;
  throw new OperationError(`the gateway heard none of ${counts.sent} frames from ${sensor.label}. ${advice}`);
}

async function awaitBeacons(trial: Trial): Promise<void> {
  const deaf = await trial.poll(BEACON_ROUNDS * trial.plan.roundPeriodUs, ({ counts }) => counts.beacons > 0);
  if (!deaf) return;
  const advice =
    trial.warnings.join(". ") ||
    "Check the board's interrupt pin and antenna, and that tx_enable is true for the concentrator's first radio";
  throw new OperationError(`${deaf.label} heard none of ${trial.gateway.beacons.sent} beacons. ${advice}`);
}

async function awaitRelayed(trial: Trial, relay: Member): Promise<void> {
  const unnamed = (): Member | undefined =>
    trial.sensors.find(
      ({ settings }) => !trial.relayFrames.some(({ names }) => names.some((n) => n.sensor === settings.id)),
    );
  await trial.watch(RELAY_INTERVALS * trial.intervalUs, () => !unnamed());
  const sensor = unnamed();
  if (!sensor) return;
  throw new OperationError(
    trial.relayFrames.length > 0
      ? `${relay.label} never passed on a message of ${sensor.label}. Check their antennas, and keep them a metre or more apart`
      : await explainSilentRelay(trial, relay),
  );
}

export async function explainSilentRelay(trial: Trial, relay: Member): Promise<string> {
  const { counts, radioFaults } = await trial.statusOf(relay);
  const { relayFrequencyHz, relaySf } = trial.plan.settings;
  if (counts.heard === 0) return `${relay.label} heard no sensor. Check its antenna and its interrupt pin`;
  if (counts.sent === 0)
    return `${relay.label} sent nothing. Check its supply (counters: ${describeCounts(counts)}; radio faults: ${describeCounts(radioFaults)})`;
  return (
    `${relay.label} sent ${counts.sent} frames that do not reach the gateway. Check the relay's antenna and supply, ` +
    `and that a concentrator channel covers ${relayFrequencyHz / 1e6} MHz at SF${relaySf}`
  );
}

/** Sensors to the gateway, the gateway to every board, sensors to the relay, and the relay to the gateway. */
export async function checkLinks(trial: Trial): Promise<string> {
  await trial.join();
  await awaitUplinks(trial);
  await awaitBeacons(trial);
  const levels = trial.sensors.map(
    (s) => `sensor ${s.settings.id} ${trial.framesOf(s)[0].rssiDbm ?? "?"} dBm`,
  );
  const relay = trial.relays.at(0);
  if (relay) {
    await awaitRelayed(trial, relay);
    levels.push(`relay 0 ${trial.relayFrames[0].rssiDbm ?? "?"} dBm`);
  }
  return `the gateway hears ${levels.join(", ")}; beacons reach every board${relay ? "; the relay hears every sensor" : ""}`;
}
