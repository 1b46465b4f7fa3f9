// The SDK's I²C class and its drivers for probes, as far as the firmware uses them.

declare module "embedded:io/smbus" {
  export default class SMBus {
    constructor(options: { data: number; clock: number; hz: number; address: number; timeout?: number });
    read(bytes: Uint8Array): void;
    write(bytes: Uint8Array): void;
    readUint8(register: number): number;
    readUint16(register: number, isBigEndian: boolean): number;
    readBuffer(register: number, byteCount: number): ArrayBuffer;
    writeUint8(register: number, value: number): void;
    close(): void;
  }
}

declare module "embedded:sensor/Temperature/TMP102" {
  export default class TMP102 {
    constructor(options: { sensor: { io: unknown } });
    configure(options: { conversionRate: 0.25 | 1 | 4 | 8 }): void;
    sample(): { temperature: number };
    close(): void;
  }
}

declare module "embedded:sensor/Humidity-Temperature/SHT3x" {
  export default class SHT3x {
    constructor(options: { sensor: { io: unknown } });
    sample(): { thermometer: { temperature?: number }; hygrometer: { humidity?: number } };
  }
}

declare module "onewire" {
  export default class OneWire {
    static crc(bytes: Uint8Array): number;
    constructor(options: { pin: number });
    reset(): boolean;
    select(id: ArrayBuffer): void;
    write(byte: number): void;
    read(byteCount: number): ArrayBuffer;
    close(): void;
  }
}

declare module "DS18X20" {
  import type OneWire from "onewire";
  export default class DS18X20 {
    constructor(options: { bus: OneWire; id: ArrayBuffer });
    readonly scratchpad: Uint8Array;
  }
}
