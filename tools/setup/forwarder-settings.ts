import { isIPv6 } from "node:net";
import { InputError } from "../../gateway/network/errors.js";
import type { Network } from "../../gateway/network/network.js";
import { REGIONS } from "../../shared/regions.js";
import type { NetworkSettings } from "../../shared/settings.js";
import { isWide } from "../planner/radio-settings.js";

// The figures are those of Semtech's SX1302 and SX1250 reference design, from sx1302_hal 2.1.0.

/** The SX1250's power index for each output in dBm, with the external amplifier off. */
const POWER_INDEXES = [
  [0, 0],
  [12, 15],
  [13, 16],
  [14, 17],
  [15, 19],
  [16, 20],
  [17, 22],
] as const;
const RADIO = {
  enable: true,
  type: "SX1250",
  rssi_offset: -215.4,
  rssi_tcomp: { coeff_a: 0, coeff_b: 0, coeff_c: 20.41, coeff_d: 2162.56, coeff_e: 0 },
};
/** These keep all of a channel clear of its radio's centre, and within the ±800 kHz that the HAL allows. */
const CHANNEL_OFFSET_HZ = Object.freeze({ narrow: 200_000, wide: 300_000 });
const DEFAULT_DEVICE = "/dev/spidev0.0";
const LOOPBACK = "127.0.0.1";

/** The power that beacons go out at: the network's, or the next below it that the concentrator has. */
export function beaconPowerDbm(powerDbm: number): number {
  return Math.max(...POWER_INDEXES.map(([dbm]) => dbm).filter((dbm) => dbm <= powerDbm));
}

function rangeOf({ region }: NetworkSettings): [number, number] {
  const { bands } = REGIONS[region];
  return [bands[0].fromHz, bands[bands.length - 1].toHz];
}

/** The HAL cannot calibrate a radio whose centre is outside the band, so each lies on its channel's inner side. */
function offsetOf(settings: NetworkSettings, channelHz: number): number {
  const [lowestHz, highestHz] = rangeOf(settings);
  const offsetHz = isWide(settings) ? CHANNEL_OFFSET_HZ.wide : CHANNEL_OFFSET_HZ.narrow;
  return channelHz > (lowestHz + highestHz) / 2 ? offsetHz : -offsetHz;
}

function narrowChannels(settings: NetworkSettings): object {
  const { sensorFrequencyHz: sensorHz, relayFrequencyHz: relayHz, sensorSf, relaySf } = settings;
  return {
    chan_multiSF_All: { spreading_factor_enable: [relaySf, sensorSf].sort((a, b) => a - b) },
    chan_multiSF_0: { enable: true, radio: 0, if: offsetOf(settings, sensorHz) },
    // Two channels on one frequency would report every frame twice.
    chan_multiSF_1: { enable: relayHz !== sensorHz, radio: 1, if: offsetOf(settings, relayHz) },
  };
}

/** The chip's other eight channels are 125 kHz wide, and stay off. */
function wideChannel(settings: NetworkSettings): object {
  return {
    chan_Lora_std: {
      enable: true,
      radio: 0,
      if: offsetOf(settings, settings.sensorFrequencyHz),
      bandwidth: settings.bandwidthHz,
      spread_factor: settings.sensorSf,
      implicit_hdr: false,
    },
  };
}

/** The packet forwarder's global_conf.json for one of the network's gateways. */
export function forwarderSettings(network: Network, index: number): object {
  const { settings, service } = network;
  const { eui, device = DEFAULT_DEVICE, server } = network.gateways[index];
  const [lowestHz, highestHz] = rangeOf(settings);
  const { sensorFrequencyHz: sensorHz, relayFrequencyHz: relayHz } = settings;
  if (service.listen.port === 0)
    throw new InputError("listen in [service] needs a fixed port for the forwarder to send to");
  return {
    SX130x_conf: {
      com_type: device.includes("spidev") ? "SPI" : "USB",
      com_path: device,
      lorawan_public: settings.syncWord === 0x34,
      clksrc: 0,
      // The forwarder subtracts this from a beacon's power, which already allows for the antenna.
      antenna_gain: 0,
      full_duplex: false,
      radio_0: {
        ...RADIO,
        freq: sensorHz - offsetOf(settings, sensorHz),
        tx_enable: true,
        tx_freq_min: lowestHz,
        tx_freq_max: highestHz,
        tx_gain_lut: POWER_INDEXES.filter(([dbm]) => dbm <= settings.powerDbm).map(([dbm, powerIndex]) => ({
          rf_power: dbm,
          pa_gain: 0,
          pwr_idx: powerIndex,
        })),
      },
      radio_1: { ...RADIO, freq: relayHz - offsetOf(settings, relayHz), tx_enable: false },
      ...(isWide(settings) ? wideChannel(settings) : narrowChannels(settings)),
    },
    gateway_conf: {
      gateway_ID: (eui ?? defaultEui(settings.networkId, index)).toUpperCase(),
      server_address: server ?? serverFor(service.listen.host),
      serv_port_up: service.listen.port,
      serv_port_down: service.listen.port,
      keepalive_interval: 10,
      stat_interval: 30,
      push_timeout_ms: 100,
      forward_crc_valid: true,
      // The gateway only counts these, which tells a jammed channel from a silent one.
      forward_crc_error: true,
      forward_crc_disabled: true,
    },
  };
}

/** A locally administered EUI-64. The gateway needs only that its forwarders' ids differ. */
function defaultEui(networkId: number, index: number): string {
  return `020000${networkId.toString(16).padStart(6, "0")}${(index + 1).toString(16).padStart(4, "0")}`;
}

function serverFor(listenHost: string): string {
  if (["0.0.0.0", "::", "localhost"].includes(listenHost)) return LOOPBACK;
  if (isIPv6(listenHost))
    throw new InputError(
      `the packet forwarder speaks only IPv4: give listen in [service] an address such as ${LOOPBACK}`,
    );
  return listenHost;
}
