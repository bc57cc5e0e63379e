// Signatures of Filecoin accounts, as Lotus makes them: a byte for the type, and then the signature.
import { blake2b } from "@noble/hashes/blake2.js";
import { equals } from "multiformats/bytes";
import { bytesToHex, hexToBytes, keccak256, type LocalAccount, parseSignature, recoverPublicKey } from "viem";
import { publicKeyToAddress } from "viem/utils";
import { delegatedAddress, formatAddress } from "../formats/address.ts";
import { HoldfastError } from "../formats/errors.ts";
import { SIGNATURE_TYPE } from "../formats/site-preference.ts";
import { callRpc, type Lotus } from "./lotus.ts";

const SECP256K1_PROTOCOL = 1;
const BLS_PROTOCOL = 3;
const RECOVERABLE_BYTES = 65;
const BLS_BYTES = 96;

/** As the account's f410 address. */
export async function signAsDelegated(account: LocalAccount, message: Uint8Array): Promise<Uint8Array> {
  if (!account.sign) throw new HoldfastError("cannot-sign", "This needs an account that can sign a bare hash.");
  const signed = await account.sign({ hash: keccak256(message) });
  return Uint8Array.of(SIGNATURE_TYPE.delegated, ...hexToBytes(signed).subarray(0, -1), parseSignature(signed).yParity);
}

/** `signer` is an f1, f3 or f410 address. Only a BLS signature is left to the Filecoin node. */
export async function isSignedBy(
  lotus: Lotus,
  signer: Uint8Array,
  message: Uint8Array,
  signature: Uint8Array,
): Promise<boolean> {
  const [type, data] = [signature[0], signature.subarray(1)];
  if (type === SIGNATURE_TYPE.secp256k1) {
    const key = await recoverKey(blake2b(message, { dkLen: 32 }), data);
    return !!key && equals(signer, Uint8Array.of(SECP256K1_PROTOCOL, ...blake2b(key, { dkLen: 20 })));
  }
  if (type === SIGNATURE_TYPE.delegated) {
    const key = await recoverKey(keccak256(message, "bytes"), data);
    return !!key && equals(signer, delegatedAddress(publicKeyToAddress(bytesToHex(key))));
  }
  if (type !== SIGNATURE_TYPE.bls || signer[0] !== BLS_PROTOCOL || data.length !== BLS_BYTES) return false;
  const params = [formatAddress(signer), base64(message), { Type: type, Data: base64(data) }];
  return (await callRpc<unknown>(lotus, "Filecoin.WalletVerify", params)) === true;
}

/** Uncompressed. */
async function recoverKey(hash: Uint8Array, signature: Uint8Array): Promise<Uint8Array | undefined> {
  if (signature.length !== RECOVERABLE_BYTES) return undefined;
  return recoverPublicKey({ hash, signature }).then(hexToBytes, () => undefined);
}

function base64(bytes: Uint8Array): string {
  return btoa(String.fromCharCode(...bytes));
}
