// Keys come from the environment or a file, since a flag would show in the list of processes.
import { type Address, type Hex, isAddressEqual, type LocalAccount } from "viem";
import { privateKeyToAccount, privateKeyToAddress } from "viem/accounts";
import { NETWORKS } from "../chain/networks.ts";
import { userAccounts } from "../devnet/chain/keys.ts";
import { HoldfastError } from "../formats/errors.ts";
import { Configuration, type Sources } from "./config/configuration.ts";
import { decryptKey } from "./keystore/cipher.ts";
import { looksLikeKeystore, parseKeystore } from "./keystore/format.ts";
import { type PassphraseSource, readPassphrase, walletPassphrase } from "./keystore/passphrase.ts";
import { keepOutOfLogs } from "./redaction.ts";
import { readSavedText } from "./text-file.ts";

const KEY = /^(["']?)(?:0x)?([0-9a-f]{64})\1$/i;

/** `source` says where the text came from. The text itself is never quoted. */
export function keyOf(text: string, source: string): Hex {
  const digits = KEY.exec(text.trim())?.[2];
  keepOutOfLogs(digits);
  try {
    if (digits && privateKeyToAddress(`0x${digits}`)) return `0x${digits}`;
  } catch {
    // The library's own message would quote the key.
  }
  throw new HoldfastError("invalid-key", `${source} is not a private key of 64 hexadecimal digits.`);
}

export function accountOf(text: string, source: string): LocalAccount {
  return privateKeyToAccount(keyOf(text, source));
}

/** The file holds a bare key or a keystore. */
export async function accountInFile(path: string, passphrase: () => PassphraseSource): Promise<LocalAccount> {
  const text = await readKeyFile(path);
  if (!looksLikeKeystore(text)) return accountOf(text, `What ${path} holds`);
  const keystore = parseKeystore(text, path);
  return accountOf(await decryptKey(keystore, await readPassphrase(passphrase(), path), path), `What ${path} holds`);
}

export async function readKeyFile(path: string): Promise<string> {
  const text = await readSavedText(path);
  if (text === undefined) throw invalid(`The key file ${path} does not exist.`);
  return text;
}

/** Later messages name the path. */
export function requirePath(text: string, name: string): string {
  if (KEY.test(text.trim()) || /^\s*\{/.test(text)) throw invalid(`${name} holds a key, not a path.`);
  return text;
}

/** The wallet that deploys or pays, if one is given. */
export async function optionalWallet(environment: NodeJS.ProcessEnv): Promise<LocalAccount | undefined> {
  const [key, path] = [environment.HOLDFAST_PRIVATE_KEY?.trim(), environment.HOLDFAST_PRIVATE_KEY_FILE?.trim()];
  if (key && path) throw invalid("Set only one of HOLDFAST_PRIVATE_KEY and HOLDFAST_PRIVATE_KEY_FILE.");
  if (path) return accountInFile(requirePath(path, "HOLDFAST_PRIVATE_KEY_FILE"), () => walletPassphrase(environment));
  return key ? accountOf(key, "HOLDFAST_PRIVATE_KEY") : undefined;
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
  return accountInFile(path, () => oraclePassphrase(configuration));
}

/** Its variable ranks as the key's does. */
function oraclePassphrase(configuration: Configuration): PassphraseSource {
  const text = configuration.untrimmedVariable("HOLDFAST_ORACLE_PASSPHRASE");
  const source = configuration.given("oraclePassphraseFile")?.source;
  return {
    text: source === "flag" ? undefined : text,
    file: source === "file" && text ? undefined : configuration.get("oraclePassphraseFile"),
    names: `${configuration.nameOf("oraclePassphraseFile")} or HOLDFAST_ORACLE_PASSPHRASE`,
  };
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
