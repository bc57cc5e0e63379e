import type { Account } from "viem";
import {
  type AskWallet,
  externalAccount,
  requireExternalNetwork,
  requireNetwork,
} from "../../chain/external-wallet.ts";
import type { Sender } from "../../chain/wallet.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { invalid } from "./inputs.ts";
import type { CallOptions, Wallet } from "./types.ts";

/** Gives the sender for one call. It is asked each time, since people switch accounts and networks in their wallets. */
export type OpenWallet = (options: CallOptions) => Promise<Sender>;

/** What tells a viem client from a bare provider. */
interface Client {
  account?: Account;
  chain?: { id: number };
  transport?: object;
  request(call: unknown, options?: { retryCount: number }): Promise<unknown>;
}

export function walletOpener(wallet: Wallet | undefined, chainId: number): OpenWallet {
  if (wallet === undefined || wallet === null) {
    return () => Promise.reject(new HoldfastError("no-wallet", "This needs a wallet; give one to connect()."));
  }
  if (isLocal(wallet)) return ({ onProgress }) => Promise.resolve({ ...wallet, onStep: onProgress });
  if (typeof (wallet as Client).request !== "function") {
    throw invalid("wallet", "a viem account, a viem WalletClient or an EIP-1193 provider");
  }

  const client = wallet as Client;
  const isViem = client.transport !== undefined;
  // Viem would otherwise repeat a send that seemed to fail.
  const external: AskWallet = (call) =>
    Promise.resolve().then(() => (isViem ? client.request(call, { retryCount: 0 }) : client.request(call)));
  return async ({ onProgress: onStep }) => {
    const account = isViem ? client.account : undefined;
    if (account?.type === "local") {
      requireNetwork("The wallet", client.chain?.id ?? chainId, chainId);
      return { ...account, onStep };
    }
    const address = account?.address ?? (await externalAccount(external));
    // Now as well as when sending, so that nobody uploads for an hour first.
    await requireExternalNetwork(external, chainId);
    return { type: "json-rpc", address, external, onStep };
  };
}

function isLocal(wallet: unknown): wallet is Account {
  return (wallet as Account).type === "local";
}
