import { lstat, open, rm } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import type { Hex } from "viem";
import { generatePrivateKey, privateKeyToAddress } from "viem/accounts";
import { HoldfastError } from "../../formats/errors.ts";
import { explain, explained, pathError } from "../../formats/node/file-errors.ts";
import { syncPath } from "../../store/files.ts";
import type { Invocation } from "../invocation.ts";
import { accountInFile, keyOf, readKeyFile, requirePath } from "../keys.ts";
import { encryptKey } from "../keystore/cipher.ts";
import { looksLikeKeystore } from "../keystore/format.ts";
import { askHidden, readPassphrase, walletPassphrase } from "../keystore/passphrase.ts";

const LEAST_PASSPHRASE_LENGTH = 8;

export function create(invocation: Invocation, file: string): Promise<void> {
  return write(invocation, file, () => Promise.resolve(generatePrivateKey()));
}

export function importKey(invocation: Invocation, file: string, { from }: { from?: string }): Promise<void> {
  return write(invocation, file, () => (from === undefined ? givenKey() : bareKeyIn(requirePath(from, "--from"))));
}

export async function address({ terminal }: Invocation, file: string): Promise<void> {
  const account = await accountInFile(requirePath(file, "FILE"), () => walletPassphrase(process.env));
  terminal.result({ address: account.address, path: resolve(file) }, [account.address]);
}

async function givenKey(): Promise<Hex> {
  const text = process.env.HOLDFAST_PRIVATE_KEY?.trim();
  if (text) return keyOf(text, "HOLDFAST_PRIVATE_KEY");
  if (process.stdin.isTTY) return keyOf(await askHidden("Private key: "), "What you entered");
  throw new HoldfastError("no-key", "Name the key's file with --from, or set HOLDFAST_PRIVATE_KEY.");
}

async function bareKeyIn(path: string): Promise<Hex> {
  const text = await readKeyFile(path);
  if (!looksLikeKeystore(text)) return keyOf(text, `What ${path} holds`);
  throw new HoldfastError("invalid-key", `${path} is JSON, not a bare key; a keystore can be used as it is.`);
}

async function write({ terminal, signal }: Invocation, file: string, readKey: () => Promise<Hex>): Promise<void> {
  const path = resolve(requirePath(file, "FILE"));
  // Before anything is typed. The write itself also refuses.
  if (await lstat(path).then(Boolean, () => false)) throw pathError("write", path, "it already exists");
  const key = await readKey();
  const passphrase = await readPassphrase(walletPassphrase(process.env), path, { isNew: true });
  if (passphrase.length < LEAST_PASSPHRASE_LENGTH) {
    throw new HoldfastError("no-passphrase", `A passphrase needs at least ${LEAST_PASSPHRASE_LENGTH} characters.`);
  }
  const text = await encryptKey(key, passphrase);
  signal.throwIfAborted();
  await writeNew(path, text);
  const owner = privateKeyToAddress(key);
  terminal.result({ address: owner, path }, [
    `${path} holds the key of ${owner}.`,
    "Back up the file and its passphrase: neither can be recovered.",
  ]);
}

/** It is on the disk before its address is shown, and so before anyone funds it. */
async function writeNew(path: string, text: string): Promise<void> {
  await using handle = await explained("write", path, open(path, "wx", 0o600));
  try {
    await handle.writeFile(text);
    await handle.sync();
    await syncPath(dirname(path));
  } catch (error) {
    await rm(path, { force: true });
    throw explain("write", path, error);
  }
}
