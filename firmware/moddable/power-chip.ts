// The T-Beam's AXP192 or AXP2101. Register numbers are as in XPowersLib, the board maker's own library.
import SMBus from "embedded:io/smbus";
import Timer from "timer";
import { BOARD } from "./hardware.js";

const ADDRESS = 0x34;
const CHIP_ID_REGISTER = 0x03;
const AXP192_ID = 0x03;
const AXP2101_ID = 0x4a;
/** Either radio needs this long after it gets power. */
const POWER_ON_MS = 10;

const AXP192 = Object.freeze({
  status: 0x01,
  rails: 0x12,
  ldoVolts: 0x28,
  charger: 0x33,
  battery: 0x78,
  adcs: 0x82,
});
const AXP2101 = Object.freeze({
  status: 0x00,
  adcs: 0x30,
  battery: 0x34,
  tsPin: 0x50,
  chargeCurrent: 0x62,
  chargeVolts: 0x64,
  rails: 0x90,
  aldo2Volts: 0x93,
});

function withChip<T>(use: (bus: SMBus, isAxp192: boolean) => T): T {
  const bus = new SMBus({ ...BOARD.i2c, hz: 400_000, address: ADDRESS });
  try {
    const id = bus.readUint8(CHIP_ID_REGISTER);
    if (id !== AXP192_ID && id !== AXP2101_ID) throw new Error(`its id is 0x${id.toString(16)}`);
    return use(bus, id === AXP192_ID);
  } catch (error) {
    throw new Error(`no AXP192 or AXP2101 power chip: ${(error as Error).message}`, { cause: error });
  } finally {
    bus.close();
  }
}

/** Gives the radio 3.3 V, switches the GPS off, and sets up the battery. The ESP32's rail is untouched. */
export function powerRadio(): void {
  withChip((bus, isAxp192) => {
    const update = (register: number, mask: number, bits: number): void =>
      bus.writeUint8(register, (bus.readUint8(register) & ~mask) | bits);
    if (isAxp192) {
      update(AXP192.ldoVolts, 0xf0, ((3300 - 1800) / 100) << 4);
      update(AXP192.rails, 0b1100, 0b0100); // LDO3 off, LDO2 on
      update(AXP192.adcs, 0x80, 0x80);
      update(AXP192.charger, 0x6f, 0x44); // 4.2 V, 450 mA
    } else {
      update(AXP2101.aldo2Volts, 0x1f, (3300 - 500) / 100);
      update(AXP2101.rails, 0b110, 0b010); // ALDO3 off, ALDO2 on
      // The board has no thermistor on the TS pin, and measuring one upsets charging.
      update(AXP2101.tsPin, 0x1f, 0x10);
      update(AXP2101.adcs, 0b11, 0b01); // TS off, battery on
      update(AXP2101.chargeCurrent, 0x1f, 11); // 500 mA
      update(AXP2101.chargeVolts, 0x07, 3); // 4.2 V
    }
  });
  Timer.delay(POWER_ON_MS);
}

/** 0 if there is no battery. */
export function powerChipMillivolts(): number {
  return withChip((bus, isAxp192) => {
    const { status, battery } = isAxp192 ? AXP192 : AXP2101;
    if (!(bus.readUint8(status) & (isAxp192 ? 0x20 : 0x08))) return 0;
    const high = bus.readUint8(battery);
    const low = bus.readUint8(battery + 1);
    return isAxp192 ? Math.round(((high << 4) | (low & 0x0f)) * 1.1) : ((high & 0x1f) << 8) | low;
  });
}
