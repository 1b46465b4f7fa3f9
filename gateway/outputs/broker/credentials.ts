import { createPrivateKey, X509Certificate, type KeyObject } from "node:crypto";
import type { IClientOptions } from "mqtt";
import { InputError } from "../../network/errors.js";
import type { MqttSettings } from "../../network/network.js";
import { readFileBytes, readTextFile } from "../../network/text-file.js";

const MAX_FILE_MIB = 1;
/** Every binary (DER) certificate and key opens with this byte. */
const DER_SEQUENCE = 0x30;
const PEM_BLOCK = /-----BEGIN [^]*?-----END [A-Z\d ]+-----/g;
const CONVERT = "A .p12 or .pfx file must be converted with openssl pkcs12, and a .p7b with openssl pkcs7";

/** Throws if a file that the settings name cannot be read at all. */
export function demandReadable({ passwordFile, caFile, certFile, keyFile }: MqttSettings): void {
  for (const path of [passwordFile, caFile, certFile, keyFile]) if (path) readFileBytes(path, MAX_FILE_MIB);
}

export function readCredentials(settings: MqttSettings): IClientOptions {
  const { username, passwordFile, caFile, certFile, keyFile } = settings;
  const chain = certFile ? readCertificates("cert_file", certFile) : undefined;
  const key = keyFile ? readKey(keyFile) : undefined;
  if (chain && key && !chain[0].checkPrivateKey(key))
    throw new InputError("key_file is not the key of the certificate in cert_file");
  return {
    username,
    password: passwordFile && readTextFile(passwordFile, MAX_FILE_MIB).replace(/\n+$/, ""),
    ca: caFile && readCertificates("ca_file", caFile).join(""),
    cert: chain?.join(""),
    key: key?.export({ type: "pkcs8", format: "pem" }),
  };
}

/** The file's bytes if it is DER, or else those of its PEM blocks that have this label. */
function readBlocks(path: string, label: string): (Buffer | string)[] {
  const bytes = readFileBytes(path, MAX_FILE_MIB);
  if (bytes[0] === DER_SEQUENCE && !bytes.includes("-----BEGIN")) return [bytes];
  // PEM is ASCII, so this reads UTF-16 too, and any code page in the comments around it.
  const text = bytes.toString("latin1").replaceAll("\0", "");
  const blocks = text.match(PEM_BLOCK) ?? [];
  return blocks.filter((block) => block.includes(label)).map((block) => block.replace(/\s*[\r\n]\s*/g, "\n"));
}

function attempt<Result>(parse: () => Result): Result[] {
  try {
    return [parse()];
  } catch {
    return [];
  }
}

function readCertificates(key: string, path: string): X509Certificate[] {
  const blocks = readBlocks(path, "CERTIFICATE-----");
  const certificates = blocks.flatMap((block) => attempt(() => new X509Certificate(block)));
  if (certificates.length > 0) return certificates;
  throw new InputError(`${key} holds no certificate in PEM or DER form. ${CONVERT}`);
}

function readKey(path: string): KeyObject {
  const [block = ""] = readBlocks(path, "PRIVATE KEY-----");
  const format = typeof block === "string" ? "pem" : "der";
  if (format === "pem" && block.includes("ENCRYPTED"))
    throw new InputError("key_file is locked with a passphrase: make an open copy with openssl pkey");
  const [key] = (["pkcs8", "pkcs1", "sec1"] as const).flatMap((type) =>
    attempt(() => createPrivateKey({ key: block, format, type })),
  );
  if (key) return key;
  throw new InputError(`key_file holds no open private key in PEM or DER form. ${CONVERT}`);
}
