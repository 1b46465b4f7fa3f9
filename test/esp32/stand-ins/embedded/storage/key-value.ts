import { ask, askForBuffer } from "bridge";

export default {
  open: () => ({
    read: (key: string) => askForBuffer(0, "readFlash", key),
    write: (key: string, value: Uint8Array) => ask(0, "writeFlash", key, value),
  }),
};
