import { type Hex, keccak256, stringToHex } from "viem";
import { privateKeyToAddress } from "viem/accounts";
import type { FundedAccount } from "./types.ts";

const derived = new Map<string, FundedAccount>();

/** Every key of the local network is the hash of a public phrase, so none of them may ever hold real funds. */
function wellKnownAccount(name: string): FundedAccount {
  const privateKey: Hex = keccak256(stringToHex(`holdfast devnet ${name}`));
  const account = derived.get(name) ?? { address: privateKeyToAddress(privateKey), privateKey };
  derived.set(name, account);
  return account;
}

export const adminAccount = (): FundedAccount => wellKnownAccount("admin");
export const workerAccount = (minerId: number): FundedAccount => wellKnownAccount(`worker ${minerId}`);
export const ownerAccount = (owner: number): FundedAccount => wellKnownAccount(`owner ${owner}`);

export function userAccounts(): FundedAccount[] {
  return Array.from({ length: 10 }, (_, index) => wellKnownAccount(`account ${index}`));
}
