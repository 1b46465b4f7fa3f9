import { ask, askForBuffer } from "bridge";

const store = {
  read: (key: string) => askForBuffer(0, "readFlash", key),
  write: (key: string, value: Uint8Array) => ask(0, "writeFlash", key, value),
};

export default { open: () => store };
