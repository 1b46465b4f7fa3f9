// The library. Every name here is a promise to users, so the list stays short.
export { airtimeUs } from "../shared/airtime.js";
export type { Name, Summand } from "../shared/frames/framing.js";
export type { Sum } from "../shared/frames/sum.js";
export { Decoder, type Decoded, type DecoderOptions } from "./decoder/decoder.js";
export type { MessageRecord } from "./outputs/record.js";
export { paperCodec, type PaperCodec } from "./receiver/paper-codec.js";
export { startGateway, type RunningGateway, type StartOptions } from "./service/start-gateway.js";
