import { withSensorSlots, type NetworkSettings } from "../../shared/settings.js";

/** Metres east and north of any fixed point. */
export type Position = readonly [number, number];

export interface SensorEntry {
  readonly id: number;
  readonly name?: string;
  readonly position?: Position;
}

/** Relays are numbered from 0 without gaps, so `relays[id]` is the entry. */
export interface RelayEntry {
  readonly id: number;
  /** Inclusive ranges of sensor ids. Absent means all of the network's sensors. */
  readonly serves?: readonly (readonly [number, number])[];
  readonly repeatsBeacons: boolean;
  readonly position?: Position;
}

export interface GatewayEntry {
  /** The forwarder's `gateway_ID`: 16 hexadecimal digits, in lower case. */
  readonly eui?: string;
  /** The concentrator's SPI or USB device. */
  readonly device?: string;
  /** Where this forwarder finds the gateway service, if not at its listen address. */
  readonly server?: string;
  readonly position?: Position;
}

export const FIELD_BYTES = Object.freeze({ u8: 1, i8: 1, u16: 2, i16: 2, u32: 4, i32: 4, f32: 4 });

/** A number in a payload. Its value is raw × scale. `fieldsFor` gives the fields of one sensor. */
export interface PayloadField {
  readonly name: string;
  readonly type: keyof typeof FIELD_BYTES;
  readonly scale: number;
  readonly unit?: string;
  /** Inclusive ranges of sensor ids. Absent means every sensor. */
  readonly sensors?: readonly (readonly [number, number])[];
  /** In bytes. Absent means right after the same sensor's previous field. */
  readonly offset?: number;
  /** Absent means big. */
  readonly endian?: "big" | "little";
  /** The raw value that stands for no value. */
  readonly missing?: number;
}

/** Mean power above sensitivity, in dB. */
export interface Margins {
  /** Sensor to gateway. */
  readonly gatewayDb: number;
  /** Sensor to relay. */
  readonly relayDb: number;
  /** Relay to gateway. */
  readonly backhaulDb: number;
}

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface MqttSettings {
  readonly url: string;
  /** The first levels of every topic. */
  readonly topic: string;
  readonly format: "json" | "cbor";
  readonly username?: string;
  readonly passwordFile?: string;
  readonly caFile?: string;
  readonly certFile?: string;
  readonly keyFile?: string;
  /** Where Home Assistant looks for devices. Absent means that none are announced. */
  readonly discoveryPrefix?: string;
}

export interface ServiceSettings {
  /** Where forwarders send their datagrams. */
  readonly listen: Address;
  /** The live page, metrics and health. Absent means off. */
  readonly http?: Address;
  readonly dataFolder?: string;
  /** 0 keeps everything. */
  readonly retentionDays: number;
  readonly mqtt?: MqttSettings;
}

/** A network file, checked and with every default filled in. Paths are absolute. */
export interface Network {
  readonly name: string;
  readonly settings: NetworkSettings;
  /** Empty when there is no network file: then any id is accepted. */
  readonly sensors: readonly SensorEntry[];
  readonly relays: readonly RelayEntry[];
  readonly gateways: readonly GatewayEntry[];
  readonly fields: readonly PayloadField[];
  /** For simulation and planning. A link between two nodes with positions comes from path loss instead. */
  readonly margins: Margins;
  readonly pathLossExponent: number;
  readonly service: ServiceSettings;
  /** Secure framing only. */
  readonly keysFile?: string;
}

export const PAPER_MARGINS: Margins = Object.freeze({ gatewayDb: 11, relayDb: 17, backhaulDb: 14 });

/** Between open country and town. Measured margins are better than any exponent. */
export const DEFAULT_PATH_LOSS_EXPONENT = 3.2;

/** The UDP protocol has no authentication, so it stays on this machine unless the user says otherwise. */
export const DEFAULT_LISTEN: Address = Object.freeze({ host: "127.0.0.1", port: 1730 });

/** A network with no file behind it: sensors 1 to `sensorCount`, and the relays and gateways that the settings count. */
export function plainNetwork(
  settings: NetworkSettings,
  sensorCount: number,
  margins: Margins = PAPER_MARGINS,
): Network {
  const ids = Array.from({ length: sensorCount }, (_, index) => index + 1);
  return {
    name: "xorelay",
    settings: withSensorSlots(settings, ids),
    sensors: ids.map((id) => ({ id })),
    relays: Array.from({ length: settings.relayCount }, (_, id) => ({ id, repeatsBeacons: true })),
    gateways: Array.from({ length: settings.gatewayCount }, () => ({})),
    fields: [],
    margins,
    pathLossExponent: DEFAULT_PATH_LOSS_EXPONENT,
    service: { listen: DEFAULT_LISTEN, retentionDays: 0 },
  };
}
