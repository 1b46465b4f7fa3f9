import { crc16 } from "../../../shared/bytes.js";
import { bytesFrom, type Part } from "../part.js";

export default class Crc implements Part {
  readonly calls = { checksum: (list: string) => crc16(bytesFrom(list)) };
}
