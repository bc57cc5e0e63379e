// Keys come from the environment or a file, since a flag would show in the list of processes.
import { type Address, isAddressEqual, type LocalAccount } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { NETWORKS } from "../chain/networks.ts";
import { userAccounts } from "../devnet/chain/keys.ts";
import { HoldfastError } from "../formats/errors.ts";
import { Configuration, type Sources } from "./config/configuration.ts";
import { readSavedText } from "./text-file.ts";

const KEY = /^(["']?)(?:0x)?([0-9a-f]{64})\1$/i;

/** `source` says where the text came from. The text itself is never quoted. */
export function accountOf(text: string, source: string): LocalAccount {
  const digits = KEY.exec(text.trim())?.[2];
  try {
    if (digits) return privateKeyToAccount(`0x${digits}`);
  } catch {
    // The library's own message would quote the key.
  }
  throw new HoldfastError("invalid-key", `${source} is not a private key of 64 hexadecimal digits.`);
}

export async function oracleAccount(sources: Sources, chainId: number): Promise<LocalAccount> {
  const account = await optionalOracleAccount(sources);
  if (!account) {
    const keyFile = Configuration.from(sources).nameOf("oracleKeyFile");
    throw new HoldfastError("no-key", `Set ${keyFile} or HOLDFAST_ORACLE_KEY to the oracle's key.`);
  }
  refuseWellKnown(account.address, chainId);
  return account;
}

export async function optionalOracleAccount(sources: Sources): Promise<LocalAccount | undefined> {
  const configuration = Configuration.from(sources);
  const key = configuration.variable("HOLDFAST_ORACLE_KEY");
  const path = keyFileOf(configuration);
  if (!path) return key ? accountOf(key, "HOLDFAST_ORACLE_KEY") : undefined;
  const text = await readSavedText(path);
  if (text === undefined) throw invalid(`The key file ${path} does not exist.`);
  return accountOf(text, `What ${path} holds`);
}

/** HOLDFAST_ORACLE_KEY ranks as any variable does: above the configuration file, and below flags. */
export function keyFileOf(configuration: Configuration): string | undefined {
  const source = configuration.given("oracleKeyFile")?.source;
  if (source === "flag" || !configuration.variable("HOLDFAST_ORACLE_KEY")) return configuration.get("oracleKeyFile");
  if (source === "environment") throw invalid("Set only one of HOLDFAST_ORACLE_KEY and HOLDFAST_ORACLE_KEY_FILE.");
  return undefined;
}

/** `holdfast dev` prints its keys, and it is easy to leave one in the environment. */
export function refuseWellKnown(address: Address, chainId: number): void {
  if (chainId === NETWORKS.local.chainId || !userAccounts().some((known) => isAddressEqual(known.address, address)))
    return;
  throw invalid(`${address} is an account of the local network, whose keys everyone has; use another.`);
}

function invalid(message: string): HoldfastError {
  return new HoldfastError("invalid-key", message);
}
