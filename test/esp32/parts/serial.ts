import type { VirtualEsp32 } from "../esp32.js";
import { bytesFrom, type Part } from "../part.js";

export default class SerialPort implements Part {
  readonly kinds: Part["kinds"];

  constructor({ uart }: VirtualEsp32) {
    this.kinds = {
      Serial: (_, post) => {
        const serial = uart.open({
          onReadable: () => post("onReadable"),
          onWritable: () => post("onWritable", () => uart.roomBytes()),
        });
        return {
          read: () => new Uint8Array(serial.read() ?? new ArrayBuffer(0)),
          write: (list: string) => serial.write(bytesFrom(list)),
          close: () => uart.close(),
        };
      },
    };
  }
}
