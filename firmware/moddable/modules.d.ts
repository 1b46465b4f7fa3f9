// The modules that the manifests choose at build time.

declare module "board" {
  const board: import("./board-definition.js").BoardDefinition;
  export default board;
}

declare module "reading" {
  const reading: import("../ports.js").Reading;
  export default reading;
}

declare module "radio" {
  export default function openRadio(
    clock: import("../ports.js").Clock,
    isWarm?: boolean,
  ): import("./esp32-ports.js").BoardRadio;
}

// What SDK 8.2 has and the typings on npm lack, as far as the firmware uses it.

declare function native(name: string): (...args: unknown[]) => unknown;

declare module "microseconds";

declare module "sx127x" {
  const Driver: import("../radio/sdk-radio.js").SdkDriverClass;
  export default Driver;
}

declare module "crypt" {
  export class BlockCipher {
    constructor(name: "AES", key: ArrayBufferLike);
    encrypt(block: ArrayBufferLike): ArrayBuffer;
  }
}

declare module "embedded:storage/key-value" {
  export interface Store {
    read(key: string): ArrayBuffer | undefined;
    write(key: string, value: Uint8Array): void;
  }
  const storage: { open(options: { path: string; format: "buffer" }): Store };
  export default storage;
}

declare module "embedded:io/analog" {
  export default class Analog {
    constructor(options: { pin: number });
    readonly resolution: number;
    read(): number | undefined;
    close(): void;
  }
}
