import { createCipheriv, pbkdf2, randomBytes, randomUUID, scrypt, timingSafeEqual } from "node:crypto";
import { promisify } from "node:util";
import { scryptAsync } from "@noble/hashes/scrypt.js";
import { bytesToHex, type Hex, hexToBytes, keccak256 } from "viem";
import { privateKeyToAddress } from "viem/accounts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Derivation, Keystore } from "./format.ts";

const KEY_BYTES = 32;
/** Geth's standard cost: 256 MiB. */
const SCRYPT_N = 2 ** 18;
/** The format's own limits are lower. */
const MAX_MEMORY = 2 * 1024 ** 3;

/** The text of a new keystore. */
export async function encryptKey(key: Hex, passphrase: string, n = SCRYPT_N): Promise<string> {
  const [salt, iv] = [randomBytes(32), randomBytes(16)];
  const kdfparams = { dklen: KEY_BYTES, n, r: 8, p: 1, salt };
  const derived = await derive(passphrase.normalize("NFKC"), { kdf: "scrypt", kdfparams });
  const ciphertext = applyCipher(derived, iv, hexToBytes(key));
  const crypto = {
    cipher: "aes-128-ctr",
    cipherparams: { iv: iv.toString("hex") },
    ciphertext: ciphertext.toString("hex"),
    kdf: "scrypt",
    kdfparams: { ...kdfparams, salt: salt.toString("hex") },
    mac: Buffer.from(macOf(derived, ciphertext)).toString("hex"),
  };
  const address = privateKeyToAddress(key).slice(2).toLowerCase();
  return `${JSON.stringify({ version: 3, id: randomUUID(), address, crypto }, null, 2)}\n`;
}

export async function decryptKey({ address, crypto }: Keystore, passphrase: string, path: string): Promise<Hex> {
  // Ethers normalises a passphrase, and Geth takes it as typed.
  for (const spelling of new Set([passphrase.normalize("NFKC"), passphrase])) {
    const derived = await derive(spelling, crypto);
    if (!timingSafeEqual(macOf(derived, crypto.ciphertext), crypto.mac)) continue;
    const plain = applyCipher(derived, crypto.cipherparams.iv, crypto.ciphertext);
    const key = bytesToHex(Buffer.concat([Buffer.alloc(KEY_BYTES - plain.length), plain]));
    // The MAC does not cover the IV, so only the address shows damage there.
    if (isKeyOf(key, address)) return key;
    throw new HoldfastError("invalid-keystore", `The keystore ${path} is damaged: its key is not that of its address.`);
  }
  throw new HoldfastError("wrong-passphrase", `The passphrase is wrong for ${path}, or that file is damaged.`);
}

function isKeyOf(key: Hex, address: Buffer | undefined): boolean {
  try {
    const actual = hexToBytes(privateKeyToAddress(key));
    return address?.equals(actual) ?? true;
  } catch {
    // The library's own message would quote the key.
    return false;
  }
}

async function derive(passphrase: string, { kdf, kdfparams }: Derivation): Promise<Uint8Array> {
  if (kdf === "pbkdf2") return promisify(pbkdf2)(passphrase, kdfparams.salt, kdfparams.c, KEY_BYTES, "sha256");
  const { salt, n: N, r, p } = kdfparams;
  const cost = { N, r, p, maxmem: MAX_MEMORY };
  // OpenSSL refuses these, which some wallets write.
  if (N >= 2 ** (16 * r)) return scryptAsync(passphrase, salt, { ...cost, dkLen: KEY_BYTES });
  return new Promise((resolve, reject) => {
    scrypt(passphrase, salt, KEY_BYTES, cost, (error, derived) => (error ? reject(error) : resolve(derived)));
  });
}

/** In counter mode, this both encrypts and decrypts. */
function applyCipher(derived: Uint8Array, iv: Uint8Array, input: Uint8Array): Buffer {
  const cipher = createCipheriv("aes-128-ctr", derived.subarray(0, 16), iv);
  return Buffer.concat([cipher.update(input), cipher.final()]);
}

function macOf(derived: Uint8Array, ciphertext: Uint8Array): Uint8Array {
  return keccak256(Buffer.concat([derived.subarray(16, 32), ciphertext]), "bytes");
}
