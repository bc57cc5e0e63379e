// Keys that sign as `lotus wallet sign` does, written apart from the code that checks them.
import { randomBytes } from "node:crypto";
import { bls12_381 } from "@noble/curves/bls12-381.js";
import { blake2b } from "@noble/hashes/blake2.js";
import { hexToBytes, keccak256, toHex } from "viem";
import { generatePrivateKey, privateKeyToAccount, sign } from "viem/accounts";
import { delegatedAddress, parseAddress } from "../../formats/address.ts";

const bls = bls12_381.longSignatures;
const onCurve = (message) => bls.hash(message, "BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_NUL_");

async function recoverable(type, privateKey, hash) {
  const { r, s, yParity } = await sign({ hash, privateKey });
  return `0${type}${r.slice(2)}${s.slice(2)}0${yParity}`;
}

export function delegatedKey(privateKey = generatePrivateKey()) {
  return {
    address: delegatedAddress(privateKeyToAccount(privateKey).address),
    sign: (message) => recoverable(3, privateKey, keccak256(message)),
  };
}

export function secpKey(privateKey = generatePrivateKey()) {
  return {
    address: Uint8Array.of(1, ...blake2b(hexToBytes(privateKeyToAccount(privateKey).publicKey), { dkLen: 20 })),
    sign: (message) => recoverable(1, privateKey, toHex(blake2b(message, { dkLen: 32 }))),
  };
}

export function blsKey(secret = Uint8Array.of(1, ...randomBytes(31))) {
  return {
    address: Uint8Array.of(3, ...bls.getPublicKey(secret).toBytes()),
    sign: async (message) => `02${bls.sign(onCurve(message), secret).toHex()}`,
  };
}

/** Lotus's `WalletVerify`, for the one type that the oracle asks about. */
export async function walletVerify([address, message, { Type, Data }]) {
  const [signature, signed] = [Data, message].map((base64) => Buffer.from(base64, "base64"));
  return Type === 2 && bls.verify(signature, onCurve(signed), parseAddress(address).subarray(1));
}
