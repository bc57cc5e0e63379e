// The local network's funded accounts, as a wallet that signs without asking. Their keys are public.
import { type Chain, createWalletClient, type EIP1193Provider, type Hex, http, numberToHex } from "viem";
import { type CreateConnectorFn, injected } from "wagmi";
import type { LocalNetwork } from "../../client/local-schemas.ts";
import { createSignal } from "./signal.ts";
import { recall, remember } from "./storage.ts";

export const FUNDED_ID = "holdfast.funded";

const UNSUPPORTED_METHOD = 4200;
const chosen = createSignal(recall("sessionStorage", "funded") as number | undefined);

interface Message {
  to?: Hex;
  data?: Hex;
  value?: Hex;
  gas?: Hex;
}

export function chooseFundedAccount(index: number | undefined): void {
  remember("sessionStorage", "funded", index);
  chosen.set(index);
}

export function fundedConnector(chain: Chain, { accounts }: LocalNetwork): CreateConnectorFn {
  const current = (): LocalNetwork["accounts"][number] | undefined => accounts[chosen.get() ?? -1];
  const addresses = (): Hex[] => [current()?.address].filter((address) => address !== undefined);
  const listeners = new Set<(addresses: Hex[]) => void>();
  chosen.subscribe(() => listeners.forEach((listener) => listener(addresses())));

  async function send({ to, data, value = "0x0", gas }: Message): Promise<Hex> {
    const privateKey = current()?.privateKey;
    if (!privateKey) throw new Error("No funded account is chosen.");
    const { privateKeyToAccount } = await import("viem/accounts");
    const transport = http(undefined, { retryCount: 0 });
    const client = createWalletClient({ account: privateKeyToAccount(privateKey), chain, transport });
    return client.sendTransaction({ to, data, value: BigInt(value), gas: gas && BigInt(gas), type: "eip1559" });
  }

  const provider = {
    async request({ method, params }: { method: string; params?: unknown[] }): Promise<unknown> {
      if (method === "eth_accounts" || method === "eth_requestAccounts") return addresses();
      if (method === "eth_chainId") return numberToHex(chain.id);
      if (method === "eth_sendTransaction") return send(params?.[0] as Message);
      if (method === "wallet_revokePermissions") return chooseFundedAccount(undefined);
      throw Object.assign(new Error(`A funded account cannot answer ${method}.`), { code: UNSUPPORTED_METHOD });
    },
    on(event: string, listener: (addresses: Hex[]) => void): void {
      if (event === "accountsChanged") listeners.add(listener);
    },
    removeListener: (_event: string, listener: (addresses: Hex[]) => void): void => void listeners.delete(listener),
  };
  const target = { id: FUNDED_ID, name: "Funded account", provider: provider as unknown as EIP1193Provider };
  return injected({ target, shimDisconnect: false });
}
