import { homedir } from "node:os";
import { dirname, parse, resolve } from "node:path";
import { WIDE_BANDWIDTH_HZ } from "../../shared/airtime.js";
import { checkNetwork, SettingsError } from "../../shared/check-settings.js";
import { fieldSettings, withSensorSlots, type NetworkSettings } from "../../shared/settings.js";
import type { SlotPlan } from "../../shared/slot-plan.js";
import { InputError } from "./errors.js";
import { gatewaysOf, relaysOf, sensorsOf } from "./entries.js";
import { fieldsOf } from "./field-entries.js";
import { describeKey, lowerKeys, Mistake, mistakeFor } from "./mistakes.js";
import {
  DEFAULT_LISTEN,
  DEFAULT_PATH_LOSS_EXPONENT,
  PAPER_MARGINS,
  type Address,
  type MqttSettings,
  type Network,
  type ServiceSettings,
} from "./network.js";
import { withPastedPlan } from "./pasted-plan.js";
import { NETWORK_FILE, NETWORK_FILE_VERSION, SETTING_KEYS, type NetworkFile } from "./schema.js";
import { readTextFile } from "./text-file.js";
import { parseToml } from "./toml.js";

const MAX_FILE_MIB = 1;

export const DEFAULT_HTTP: Address = Object.freeze({ host: "127.0.0.1", port: 8730 });

/** Reads and checks a network file. A mistake in it is an InputError that names the key and the fix. */
export function loadNetwork(path: string): Network {
  return parseNetwork(readTextFile(path, MAX_FILE_MIB), path);
}

/** As `loadNetwork`, for text that is or will be the file at this path. */
export function parseNetwork(text: string, path: string): Network {
  const read = (document: Record<string, unknown>): Network => readDocument(withPastedPlan(document), path);
  return read(parseToml(path, text, read));
}

function readDocument(document: Record<string, unknown>, path: string): Network {
  try {
    const lowered = lowerKeys(document) as Record<string, unknown>;
    if (typeof lowered.version === "number" && lowered.version > NETWORK_FILE_VERSION)
      throw new Mistake(
        ["version"],
        `is ${lowered.version}, but this xorelay reads ${NETWORK_FILE_VERSION}: upgrade it`,
      );
    const result = NETWORK_FILE.safeParse(lowered);
    if (!result.success) throw mistakeFor(document, result.error.issues);
    return networkOf(result.data, resolve(path));
  } catch (error) {
    if (!(error instanceof Mistake)) throw error;
    throw new InputError(`${path}: ${describeKey(document, error.path)} ${error.message}`);
  }
}

/** Where a network's keys are, whatever its framing. */
export function keysFileFor(networkPath: string): string {
  const { dir, name } = parse(networkPath);
  return resolve(dir, `${name}.keys.json`);
}

function networkOf(file: NetworkFile, path: string): Network {
  const given = settingsOf(file);
  // The framing, which limits the ids, must be sound before they can size the slots.
  const { framing } = checked(file, withSensorSlots(given, []));
  const sensors = sensorsOf(file, framing);
  const ids = sensors.map(({ id }) => id);
  const { settings } = checked(file, withSensorSlots(given, ids));
  const name = file.name ?? parse(path).name;
  const { links } = file;
  return {
    name,
    settings,
    sensors,
    relays: relaysOf(file, framing, sensors),
    gateways: gatewaysOf(file),
    fields: fieldsOf(file, settings.payloadBytes, sensors),
    margins: {
      gatewayDb: links.gateway_margin_db ?? PAPER_MARGINS.gatewayDb,
      relayDb: links.relay_margin_db ?? PAPER_MARGINS.relayDb,
      backhaulDb: links.backhaul_margin_db ?? PAPER_MARGINS.backhaulDb,
    },
    pathLossExponent: links.path_loss_exponent ?? DEFAULT_PATH_LOSS_EXPONENT,
    service: serviceOf(file, name, dirname(path)),
    keysFile: framing.secure ? keysFileFor(path) : undefined,
  };
}

function settingsOf(file: NetworkFile): NetworkSettings {
  const settings = {
    ...fieldSettings(file.region),
    relayCount: file.relays.flatMap(({ id }) => id).reduce((sum, [first, last]) => sum + last - first + 1, 0),
    gatewayCount: Math.max(1, file.gateways.length),
  };
  for (const [key, [setting, , factor]] of Object.entries(SETTING_KEYS)) {
    const value = file[key as keyof typeof SETTING_KEYS];
    if (value !== undefined)
      Object.assign(settings, { [setting]: factor ? Math.round(Number(value) * factor) : value });
  }
  if (settings.bandwidthHz === WIDE_BANDWIDTH_HZ) {
    if (file.relay_sf === undefined) settings.relaySf = settings.sensorSf;
    if (file.relay_frequency_mhz === undefined) settings.relayFrequencyHz = settings.sensorFrequencyHz;
  }
  if (settings.framing === "secure" && file.network_id === undefined)
    throw new Mistake(["network_id"], "is missing: pick a random number from 0 to 262143");
  if (settings.framing === "secure" && file.id_bytes !== undefined)
    throw new Mistake(["id_bytes"], "applies only to paper framing: remove it");
  return settings;
}

function checked(file: NetworkFile, settings: NetworkSettings): SlotPlan {
  try {
    return checkNetwork(settings);
  } catch (error) {
    throw error instanceof SettingsError ? inFileTerms(error, file, settings) : error;
  }
}

function inFileTerms(
  { setting, reason }: SettingsError,
  file: NetworkFile,
  settings: NetworkSettings,
): Mistake {
  const entry = Object.entries(SETTING_KEYS).find(([, [own]]) => own === setting);
  if (setting === "sensorSlots") return new Mistake(["sensors"], "are too many to each own a slot");
  if (!entry) {
    const [table, count] =
      setting === "relayCount" ? ["relays", settings.relayCount] : ["gateways", settings.gatewayCount];
    return new Mistake(
      [table],
      `lists ${count}, but the number ${reason}: add or remove [[${table}]] entries`,
    );
  }
  const [key, [own, , factor]] = entry;
  if (file[key as keyof typeof SETTING_KEYS] !== undefined) return new Mistake([key], reason);
  const value = factor ? Number(settings[own]) / factor : settings[own];
  return new Mistake([key], `is ${value} unless you set it, and ${reason}`);
}

/** Paths start from the network file's folder, so they mean the same wherever a command is run. */
function pathFrom(folder: string, path: string): string {
  return resolve(folder, path.replace(/^~(?=[/\\]|$)/, homedir));
}

function serviceOf({ service, mqtt }: NetworkFile, name: string, folder: string): ServiceSettings {
  return {
    listen: service.listen ?? DEFAULT_LISTEN,
    http: service.http === false ? undefined : (service.http ?? DEFAULT_HTTP),
    dataFolder: pathFrom(folder, service.data_folder),
    retentionDays: service.retention_days,
    mqtt: mqtt && mqttOf(mqtt, name, folder),
  };
}

function mqttOf(mqtt: NonNullable<NetworkFile["mqtt"]>, name: string, folder: string): MqttSettings {
  for (const [given, needed] of [
    ["password_file", "username"],
    ["cert_file", "key_file"],
    ["key_file", "cert_file"],
  ] as const) {
    if (mqtt[given] && !mqtt[needed]) throw new Mistake(["mqtt", given], `needs ${needed} too: add it`);
  }
  const tlsKey = (["ca_file", "cert_file"] as const).find((key) => mqtt[key]);
  if (tlsKey && !/^(mqtts|wss):/.test(mqtt.url))
    throw new Mistake(["mqtt", tlsKey], "has no effect without TLS: start url with mqtts://");
  const located = (path?: string): string | undefined => path && pathFrom(folder, path);
  return {
    url: mqtt.url,
    topic: mqtt.topic ?? `xorelay/${name.replace(/[\s+#/]+/g, "-")}`,
    format: mqtt.format,
    username: mqtt.username,
    passwordFile: located(mqtt.password_file),
    caFile: located(mqtt.ca_file),
    certFile: located(mqtt.cert_file),
    keyFile: located(mqtt.key_file),
    discoveryPrefix: mqtt.home_assistant ? mqtt.discovery_prefix : undefined,
  };
}
