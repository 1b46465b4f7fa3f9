import { PAPER_MARGINS, type Network, type PayloadField } from "../../../gateway/network/network.js";
import { PAPER_SETTINGS, type NetworkSettings, type Protocol } from "../../../shared/settings.js";
import type { PureReading } from "../../simulator/ledger.js";
import { presetNetwork } from "../../planner/presets.js";
import { seededRandom } from "../../random.js";

const PLACES = (
  "Orchard,Greenhouse,North field,Barn,Pond,Vineyard,Beehives,Meadow,Silo,Well," +
  "South field,Nursery,Paddock,Compost,Cellar,Creek,Hilltop,Woodland,Henhouse,Marsh"
).split(",");

const FIELDS: readonly PayloadField[] = [
  { name: "temperature", type: "i16", scale: 0.1, unit: "°C" },
  { name: "humidity", type: "u8", scale: 1, unit: "%" },
  { name: "battery", type: "u16", scale: 0.01, unit: "V" },
];

/** The relay stands on a pole, in plain view of the gateway. */
const MARGINS = { ...PAPER_MARGINS, backhaulDb: 24 };

/** The weather goes round once in this many readings. */
const WEATHER_READINGS = 300;

/** The field preset, with names and fields. More sensors send less often, so the channel stays as busy. */
export function farmNetwork(
  protocol: Protocol,
  sensorCount: number,
  changes: Partial<NetworkSettings> = {},
): Network {
  const intervalS = Math.round(10 * PAPER_SETTINGS.intervalS * Math.max(1, sensorCount / PLACES.length)) / 10;
  const network = presetNetwork("field", { protocol, intervalS, ...changes }, sensorCount, MARGINS);
  const sensors = network.sensors.map(({ id }, index) => {
    const place = PLACES[index % PLACES.length];
    return {
      id,
      name: sensorCount > PLACES.length ? `${place} ${1 + Math.floor(index / PLACES.length)}` : place,
    };
  });
  return { ...network, name: "Demo farm", sensors, fields: FIELDS };
}

export const farmReading: PureReading = (payload, sensor, counter) => {
  const place = seededRandom(sensor);
  const noise = seededRandom(sensor, counter + 1);
  const warmth = Math.sin(2 * Math.PI * (counter / WEATHER_READINGS + place() / 4));
  const view = new DataView(payload.buffer, payload.byteOffset);
  view.setInt16(0, 130 + 70 * place() + 45 * warmth + 4 * noise());
  view.setUint8(2, 55 + 20 * place() - 14 * warmth + 3 * noise());
  view.setUint16(3, 370 + 35 * place() + 6 * warmth + 1.5 * noise());
};
