import { nodeAes } from "../../../gateway/security/aes.js";
import { bytesFrom, type Part } from "../part.js";

export default class Aes implements Part {
  blocks = 0;
  readonly kinds = {
    AES: ({ key }: { key: string }) => {
      const cipher = nodeAes(bytesFrom(key));
      return { encrypt: (list: string) => (this.blocks++, cipher(bytesFrom(list))) };
    },
  };
}
