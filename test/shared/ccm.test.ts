import { createCipheriv } from "node:crypto";
import fc from "fast-check";
import { nodeAes } from "../../gateway/security/aes.js";
import { crc16, fromHex, toHex } from "../../shared/bytes.js";
import { ccmOpen, ccmSeal } from "../../shared/security/ccm.js";

const NIST_KEY = "404142434445464748494a4b4c4d4e4f";

test.each([
  [
    "NIST SP 800-38C example 1",
    NIST_KEY,
    "10111213141516",
    "0001020304050607",
    "20212223",
    "7162015b4dac255d",
  ],
  [
    "NIST SP 800-38C example 2",
    NIST_KEY,
    "1011121314151617",
    "000102030405060708090a0b0c0d0e0f",
    "202122232425262728292a2b2c2d2e2f",
    "d2a1f0e051ea5f62081a7792073d593d1fc64fbfaccd",
  ],
  [
    "RFC 3610 packet vector 1",
    "c0c1c2c3c4c5c6c7c8c9cacbcccdcecf",
    "00000003020100a0a1a2a3a4a5",
    "0001020304050607",
    "08090a0b0c0d0e0f101112131415161718191a1b1c1d1e",
    "588c979a61c663d2f066d0c2c0f989806d5f6b61dac38417e8d12cfdf926e0",
  ],
])("CCM matches %s", (_, ...hex) => {
  const [key, nonce, header, plaintext, sealed] = hex.map(fromHex);
  const tagBytes = sealed.length - plaintext.length;
  expect(toHex(ccmSeal(nodeAes(key), nonce, header, plaintext, tagBytes))).toBe(toHex(sealed));
  expect(toHex(ccmOpen(nodeAes(key), nonce, header, sealed, tagBytes))).toBe(toHex(plaintext));
});

test("CCM agrees with OpenSSL at every length, and refuses any flipped bit", () => {
  const bytes = (minLength, maxLength) => fc.uint8Array({ minLength, maxLength, size: "max" });
  fc.assert(
    fc.property(
      bytes(16, 16),
      bytes(13, 13),
      bytes(0, 255),
      bytes(0, 200),
      fc.nat(),
      (key, nonce, header, plaintext, bit) => {
        const openssl = createCipheriv("aes-128-ccm", key, nonce, { authTagLength: 4 });
        openssl.setAAD(header, { plaintextLength: plaintext.length });
        const expected = Buffer.concat([
          openssl.update(Buffer.from(plaintext)),
          openssl.final(),
          openssl.getAuthTag(),
        ]);
        const sealed = ccmSeal(nodeAes(key), nonce, header, plaintext, 4);
        expect(toHex(sealed)).toBe(expected.toString("hex"));
        sealed[(bit >> 3) % sealed.length] ^= 1 << (bit % 8);
        expect(ccmOpen(nodeAes(key), nonce, header, sealed, 4)).toBeUndefined();
      },
    ),
    { seed: 1, numRuns: 300 },
  );
});

test("the CRC has the catalogue's check value", () => {
  expect(crc16(Buffer.from("123456789"))).toBe(0x29b1);
});
