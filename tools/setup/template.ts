import { formatAddress } from "../../gateway/network/address.js";
import { formatRanges } from "../../gateway/network/entries.js";
import { DEFAULT_HTTP } from "../../gateway/network/network-file.js";
import { FIELD_BYTES, type Network, type PayloadField } from "../../gateway/network/network.js";
import { NETWORK_FILE_VERSION } from "../../gateway/network/schema.js";
import { ACCESS_METHODS, type NetworkSettings } from "../../shared/settings.js";
import { legalNoteFor } from "../planner/legal-notes.js";
import { isWide } from "../planner/radio-settings.js";

const COMMENT_COLUMN = 36;

/** Lines up the comments that follow values. A tab marks where each begins. */
function align(text: string): string {
  return text.replace(/^(.*)\t/gm, (_, setting: string) => `${setting.padEnd(COMMENT_COLUMN - 1)} # `);
}

function relaysText({ relays }: Network): string {
  if (relays.length === 0) return "# [[relays]]\n# id = 0";
  const entries = relays.map(({ id, serves }) => {
    const line = serves?.length
      ? `serves = "${formatRanges(serves)}"`
      : '# serves = "1-10, 15"\tevery sensor unless you say';
    return `[[relays]]\nid = ${id}\n${line}`;
  });
  return entries.join("\n\n");
}

function fieldText({ name, type, scale, unit, offset, missing, sensors }: PayloadField): string {
  const lines = [
    "[[fields]]",
    `name = "${name}"`,
    sensors && `sensors = "${formatRanges(sensors)}"`,
    offset !== undefined && `offset = ${offset}`,
    `type = "${type}"`,
    scale !== 1 && `scale = ${scale}`,
    unit && `unit = "${unit}"`,
    missing !== undefined && `missing = ${missing}\tthis raw value means no value`,
  ];
  return lines.filter(Boolean).join("\n");
}

function channelsText(s: NetworkSettings): string {
  const frequency = `sensor_frequency_mhz = ${s.sensorFrequencyHz / 1e6}`;
  return isWide(s)
    ? `bandwidth_khz = ${s.bandwidthHz / 1000}
${frequency}\tbeacons and relays use it too
sensor_sf = ${s.sensorSf}\tand this too`
    : `${frequency}\tbeacons use it too
relay_frequency_mhz = ${s.relayFrequencyHz / 1e6}
sensor_sf = ${s.sensorSf}
relay_sf = ${s.relaySf}`;
}

function otherThan(chosen: string, choices: readonly string[]): string {
  return choices.flatMap((choice) => (choice === chosen ? [] : `or "${choice}"`)).join(" ");
}

/** A new network's file, with a comment on everything that a user is likely to change. */
export function networkFileText(network: Network): string {
  const { settings: s, margins } = network;
  const isSecure = s.framing === "secure";
  const lastSensor = network.sensors.length;
  const unless = (isUsed: boolean): string => (isUsed ? "" : "# ");
  const isSliding = s.protocol === "sliding";
  const legalNote = legalNoteFor(s)?.replace(/(.{1,100})(?: |$)/g, "# $1\n") ?? "";
  return align(`# A xorelay network: the one source of the gateway's, the boards' and the concentrator's settings.
# docs/configuration.md lists every key, and says what to redo after changing it.
version = ${NETWORK_FILE_VERSION}
name = ${JSON.stringify(network.name)}
framing = "${s.framing}"\t${isSecure ? "readings are encrypted and authenticated" : 'no security at all; "secure" is for the field'}
network_id = ${s.networkId}\ttells ${isSecure ? "" : "secure "}networks on one channel apart

# Traffic
payload_bytes = ${s.payloadBytes}
${isSecure ? "" : `id_bytes = ${s.idBytes}\t2 allows sensor ids above 255\n`}interval_s = ${s.intervalS}\tmean time between one sensor's messages
traffic = "${s.traffic}"\t${otherThan(s.traffic, ["periodic", "exponential"])}
access = "${s.access}"\t${isWide(s) ? "the shared channel needs it" : otherThan(s.access, ACCESS_METHODS)}

# Relaying. \`xorelay plan\` compares the choices. Its plan. lines, if you paste them below, override these.
protocol = "${s.protocol}"\tsliding, single, cooperative, immediate, uncoded or none
${unless(isSliding)}max_delay_s = ${s.maxDelayS}\tsliding: how long a relay may hold a message
${unless(isSliding)}fallback_loss = ${s.fallbackLoss}\tsliding: the loss to provide for when no beacon says
${unless(["single", "cooperative", "uncoded"].includes(s.protocol))}receive_window = ${s.receiveWindow}\tsingle, cooperative and uncoded: in slots

# Radio. Confirm your country's rules before you transmit.
${legalNote}region = "${s.region}"
${s.fixedChannelAuthorised ? "fixed_channel_authorised = true\n" : ""}${channelsText(s)}
power_dbm = ${s.powerDbm}\tat the antenna connector of every transmitter
antenna_gain_dbi = ${s.antennaGainDbi}\tthe highest in the network, the gateway's included
beacon_period_s = ${s.beaconPeriodS}\t${s.access === "scheduled" ? "beacons tell the sensors where their slots are" : "0 for no beacons, and so no slots"}

# Each key below belongs to the heading above it.

[[sensors]]
id = "${formatRanges([[1, lastSensor]])}"

# To name or place a sensor, give it an entry of its own, and take its id out of the range.
# [[sensors]]
# id = ${lastSensor + 1}
# name = "north well"
# position_m = [120, -40]\teast and north, for planning and simulation

# Relays are numbered from 0. Cooperative ones pair up as 0 and 1, 2 and 3, and so on.
${relaysText(network)}

# After a change here or to the radio, run \`xorelay init --only forwarder\`.
[[gateways]]
device = "/dev/spidev0.0"\tor "/dev/ttyACM0" for a USB concentrator

# The payload's values, big-endian. Types: ${Object.keys(FIELD_BYTES).join(", ")}.
# Every shipped reading has the battery in bytes 0 and 1, so put values of your own after it.
${network.fields.map((field) => `${fieldText(field)}\n`).join("\n")}
# Mean power above sensitivity, for planning and simulation. These are guesses until you measure yours.
[links]
gateway_margin_db = ${margins.gatewayDb}\tsensor to gateway
relay_margin_db = ${margins.relayDb}\tsensor to relay
backhaul_margin_db = ${margins.backhaulDb}\trelay to gateway

[service]
listen = "${formatAddress(network.service.listen)}"\tfor the forwarder; this protocol has no authentication
http = "${formatAddress(DEFAULT_HTTP)}"\tthe live page, /metrics and /health; false for none
data_folder = "data"\tpaths start from this file's folder
retention_days = 0\t0 keeps everything

# [mqtt]
# url = "mqtts://broker.example.org:8883"
# username = "gateway"
# password_file = "mqtt-password"
# format = "json"\tor "cbor"
# home_assistant = true\teach sensor appears there as a device
`);
}
