// Wallets that sign and send by themselves, such as browser extensions.
import { type Address, getAddress, type Hex, isAddress, isHash, numberToHex } from "viem";
import { describeError, HoldfastError } from "../formats/errors.ts";

/** An EIP-1193 provider's `request`. */
export type AskWallet = (call: { method: string; params?: unknown[] }) => Promise<unknown>;

export interface ExternalMessage {
  from: Address;
  to?: Address;
  data: Hex;
  value?: bigint;
  gas: bigint;
}

/** EIP-1193's code, WalletConnect's and ethers'. */
const REJECTIONS: unknown[] = [4001, 5000, "ACTION_REJECTED"];
const MAX_CAUSES = 8;

/** The wallet's present account. If it shows none, its user is asked to connect one. */
export async function externalAccount(ask: AskWallet): Promise<Address> {
  for (const method of ["eth_accounts", "eth_requestAccounts"]) {
    const accounts = await ask({ method }).catch(explainWalletFailure);
    const first: unknown = Array.isArray(accounts) && accounts[0];
    if (typeof first === "string" && isAddress(first, { strict: false })) return getAddress(first);
  }
  throw new HoldfastError("no-wallet", "The wallet is locked or has no account.");
}

export async function requireExternalNetwork(ask: AskWallet, chainId: number): Promise<void> {
  requireNetwork("The wallet", Number(await ask({ method: "eth_chainId" }).catch(explainWalletFailure)), chainId);
}

export function requireNetwork(who: string, actual: number, chainId: number): void {
  if (actual === chainId) return;
  throw new HoldfastError("wrong-network", `${who} is on chain ${actual}, but the contracts are on chain ${chainId}.`);
}

/** The wallet chooses the nonce and the fees. */
export async function sendExternally(ask: AskWallet, chainId: number, message: ExternalMessage): Promise<Hex> {
  const { from, to, data, value = 0n, gas } = message;
  // With the chain ID, a wallet that was switched a moment ago refuses too.
  const numbers = { value: numberToHex(value), gas: numberToHex(gas), chainId: numberToHex(chainId) };
  const params = [{ from, ...(to && { to }), data, ...numbers }];
  const hash = await ask({ method: "eth_sendTransaction", params }).catch(explainWalletFailure);
  if (typeof hash === "string" && isHash(hash)) return hash;
  throw new HoldfastError("wallet-failed", "The wallet gave no transaction hash.");
}

function explainWalletFailure(error: unknown): never {
  // Wallets throw plain objects as often as errors, and libraries wrap those.
  type Failure = { code?: unknown; message?: unknown; details?: unknown; cause?: Failure } | null | undefined;
  const failure = error as Failure;
  for (let each = failure, depth = 0; each && depth < MAX_CAUSES; each = each.cause, depth++) {
    if (REJECTIONS.includes(each.code)) throw new HoldfastError("rejected", "The request was rejected in the wallet.");
  }
  const text = [failure?.details, failure?.message].find((each) => typeof each === "string") ?? describeError(error);
  // A wallet's own RPC URL may hold a key.
  const line = (text.split("\n", 1)[0] ?? "").replace(/\b(https?|wss?):\/\/\S+/gi, "its RPC").replace(/\.$/, "");
  throw new HoldfastError("wallet-failed", `The wallet failed: ${line}.`);
}
