import { z } from "zod";
import { REGION_NAMES } from "../../shared/regions.js";
import { ACCESS_METHODS, PROTOCOLS, type NetworkSettings } from "../../shared/settings.js";
import { parseAddress } from "./address.js";
import { FIELD_BYTES, type PayloadField } from "./network.js";

export const NETWORK_FILE_VERSION = 1;

// Each message completes a sentence that starts with the key. `checkNetwork` holds the settings' own ranges.

const number = z.number("must be a number, without quotes");
const flag = z.boolean("must be true or false, without quotes");

function numberIn(lowest: number, highest: number, unit: string): z.ZodNumber {
  return z.number(`must be a number${unit} from ${lowest} to ${highest}`).min(lowest).max(highest);
}

function oneOf<T extends string>(choices: readonly T[]): z.ZodType<T> {
  const match = (value: unknown): unknown =>
    typeof value === "string"
      ? choices.find((choice) => choice.toLowerCase() === value.trim().toLowerCase())
      : value;
  return z.preprocess(match, z.enum(choices, `must be one of ${choices.map((c) => `"${c}"`).join(", ")}`));
}

function text(maxLength: number): z.ZodString {
  return z
    .string(`must be one line of 1 to ${maxLength} characters, in quotes`)
    .trim()
    .normalize()
    .overwrite((value) => value.replace(/\p{Zs}/gu, " "))
    .max(maxLength)
    .regex(/^[^\p{Cc}\u2028\u2029]+$/u);
}

function topicLike(example: string): z.ZodString {
  return z
    .string(`must be topic levels without +, # or a leading $, such as "${example}"`)
    .max(200)
    .regex(/^(?!\$)[^+#/\p{Cc}]+(\/[^+#/\p{Cc}]+)*$/u);
}

/** A value that a function of ours reads, and refuses by returning undefined. */
function parsedBy<T>(parse: (value: unknown) => T | undefined, message: string): z.ZodType<T> {
  return z.unknown().transform((value, context) => {
    const parsed = parse(value);
    if (parsed === undefined) context.addIssue(message);
    return parsed as T;
  });
}

function toAddress(value: unknown): ReturnType<typeof parseAddress> | undefined {
  try {
    return typeof value === "object" ? undefined : parseAddress(String(value));
  } catch {
    return undefined;
  }
}

/** Reads 7, "1-20, 25" or a list of those. Undefined if it is none. */
export function toIdRanges(value: unknown): [number, number][] | undefined {
  const ranges: [number, number][] = [];
  for (const part of [value]
    .flat()
    .flatMap((item) => (typeof item === "object" ? "" : String(item).split(",")))) {
    const match = /^(\d{1,9})(?:\s*[-–]\s*(\d{1,9}))?$/.exec(part.trim());
    if (!match || Number(match[2]) < Number(match[1])) return undefined;
    ranges.push([Number(match[1]), Number(match[2] ?? match[1])]);
  }
  return ranges.length > 0 ? ranges : undefined;
}

function toEui(value: unknown): string | undefined {
  const digits = typeof value === "string" ? value.toLowerCase().replace(/^0x|[\s:-]/g, "") : "";
  return /^[0-9a-f]{16}$/.test(digits) ? digits : undefined;
}

const ids = parsedBy(toIdRanges, 'must be an id or rising ranges of ids, such as 7 or "1-20, 25"');
const coordinate = z.number("must be [east, north] in metres, such as [120, -40]").min(-1e7).max(1e7);
const position = z.tuple([coordinate, coordinate], "must be [east, north] in metres, such as [120, -40]");
const path = text(1024);
const margin = numberIn(-30, 100, " of dB");

/** The top-level keys that each give one setting: its name there, its type, and the factor between the units. */
export const SETTING_KEYS = {
  region: ["region", oneOf(REGION_NAMES)],
  framing: ["framing", oneOf(["secure", "paper"])],
  network_id: ["networkId", number],
  payload_bytes: ["payloadBytes", number],
  id_bytes: ["idBytes", number],
  interval_s: ["intervalS", number],
  traffic: ["traffic", oneOf(["exponential", "periodic"])],
  jitter: ["jitter", number],
  access: ["access", oneOf(ACCESS_METHODS)],
  protocol: ["protocol", oneOf(PROTOCOLS)],
  max_delay_s: ["maxDelayS", number],
  fallback_loss: ["fallbackLoss", number],
  receive_window: ["receiveWindow", number],
  sensor_frequency_mhz: ["sensorFrequencyHz", numberIn(862, 1020, " of MHz"), 1e6],
  relay_frequency_mhz: ["relayFrequencyHz", numberIn(862, 1020, " of MHz"), 1e6],
  bandwidth_khz: ["bandwidthHz", z.literal([125, 500], "must be 125 or 500"), 1e3],
  sensor_sf: ["sensorSf", number],
  relay_sf: ["relaySf", number],
  sync_word: ["syncWord", number],
  power_dbm: ["powerDbm", number],
  antenna_gain_dbi: ["antennaGainDbi", number],
  fixed_channel_authorised: ["fixedChannelAuthorised", flag],
  beacon_period_s: ["beaconPeriodS", number],
  guard_ms: ["guardUs", numberIn(6, 200, " of milliseconds, in steps of 0.01,").multipleOf(0.01), 1e3],
  turnaround_ms: ["turnaroundUs", numberIn(6, 200, " of milliseconds"), 1e3],
} as const satisfies Record<string, readonly [keyof NetworkSettings, z.ZodType, number?]>;

const FIELD_TYPES = Object.keys(FIELD_BYTES) as PayloadField["type"][];

/** The keys of each table. */
export const TABLES = {
  sensors: { id: ids, name: text(64).optional(), position_m: position.optional() },
  relays: {
    id: ids,
    serves: ids.optional(),
    repeats_beacons: flag.default(true),
    position_m: position.optional(),
  },
  gateways: {
    eui: parsedBy(toEui, "must be the forwarder's gateway_ID: 16 hexadecimal digits, in quotes").optional(),
    // The forwarder cuts both of these at 63 bytes.
    device: z
      .string('must be a path of up to 63 characters, such as "/dev/ttyACM0"')
      .regex(/^\/[!-~]{1,62}$/)
      .optional(),
    server: z
      .string('must be an IPv4 address or a host name with no port, such as "192.168.1.10"')
      .regex(/^[\w.-]{1,63}$/)
      .optional(),
    position_m: position.optional(),
  },
  fields: {
    name: z
      .string("must be a letter and then up to 31 letters, digits or underscores, in quotes")
      .trim()
      .normalize()
      .regex(/^\p{L}[\p{L}\p{M}\p{N}_]{0,31}$/u),
    type: oneOf(FIELD_TYPES),
    scale: number.refine((scale) => scale !== 0, "must be a number other than 0").default(1),
    unit: text(16).optional(),
    sensors: ids.optional(),
    offset: z.int("must be the field's first byte in the payload, counted from 0").min(0).max(255).optional(),
    endian: oneOf(["big", "little"]).optional(),
    missing: number.optional(),
  },
  links: {
    gateway_margin_db: margin.optional(),
    relay_margin_db: margin.optional(),
    backhaul_margin_db: margin.optional(),
    path_loss_exponent: numberIn(2, 6, "").optional(),
  },
  service: {
    listen: parsedBy(toAddress, 'must be an address such as "127.0.0.1:1730"').optional(),
    http: parsedBy(
      (value) => (value === false ? false : toAddress(value)),
      'must be an address such as "127.0.0.1:8730", or false for no page',
    ).optional(),
    data_folder: path.default("data"),
    retention_days: numberIn(0, 36_500, " of days").default(0),
  },
  mqtt: {
    url: z
      .string(
        'must be like "mqtt://host:1883" or "mqtts://host:8883"; credentials go in username and password_file',
      )
      .trim()
      .regex(/^(mqtts?|wss?):\/\/[^@\s/][^@\s]*$/i)
      .refine((url) => URL.canParse(url), "must have a valid host and port")
      .transform((url) => url.replace(/^\w+/, (scheme) => scheme.toLowerCase())),
    topic: topicLike("xorelay/orchard").optional(),
    format: oneOf(["json", "cbor"]).default("json"),
    username: text(256).optional(),
    password_file: path.optional(),
    ca_file: path.optional(),
    cert_file: path.optional(),
    key_file: path.optional(),
    home_assistant: flag.default(false),
    discovery_prefix: topicLike("homeassistant").default("homeassistant"),
  },
};

function table<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  return z.strictObject(shape, "must be one table, headed by its name in single brackets");
}

function list<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodDefault<z.ZodArray<z.ZodObject<Shape, z.core.$strict>>> {
  const message = "must be a list of tables, each headed by its name in double brackets";
  return z.array(z.strictObject(shape, message), message).default([]);
}

const OPTIONAL_SETTINGS = Object.fromEntries<z.ZodType>(
  Object.entries(SETTING_KEYS).map(([key, [, type]]) => [key, type.optional()]),
) as Record<keyof typeof SETTING_KEYS, z.ZodType>;

export const NETWORK_FILE = z.strictObject({
  version: z.literal(NETWORK_FILE_VERSION, `must be ${NETWORK_FILE_VERSION}, without quotes`),
  name: text(64).optional(),
  ...OPTIONAL_SETTINGS,
  region: SETTING_KEYS.region[1],
  sensors: list(TABLES.sensors),
  relays: list(TABLES.relays),
  gateways: list(TABLES.gateways),
  fields: list(TABLES.fields),
  links: table(TABLES.links).prefault({}),
  service: table(TABLES.service).prefault({}),
  mqtt: table(TABLES.mqtt).optional(),
});

export type NetworkFile = z.output<typeof NETWORK_FILE>;
