// A wallet as an extension would inject it, announced by EIP-6963. Its keys and decisions stay in Node.
import { createWalletClient, http, numberToHex } from "viem";
import { privateKeyToAccount } from "viem/accounts";

const refusal = (code, message) => ({ error: { code, message } });

/** Runs in the page. */
function announce() {
  const page = globalThis as any;
  const listeners = new Map();
  const provider = {
    async request(call) {
      const { result, error } = await page.askTestWallet(call);
      if (error) throw error;
      return result;
    },
    on: (event, listener) => listeners.set(event, [...(listeners.get(event) ?? []), listener]),
    removeListener: (event, gone) =>
      listeners.set(
        event,
        listeners.get(event)?.filter((each) => each !== gone),
      ),
  };
  page.tellTestWallet = (event, value) => listeners.get(event)?.forEach((listener) => listener(value));
  const icon =
    "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg'><rect width='99' height='99' fill='peru'/></svg>";
  const info = { uuid: "5d1f6f0e-6c53-4d0b-9a35-0c1b6f1f7a11", name: "Test Wallet", rdns: "test.wallet", icon };
  const send = () => page.dispatchEvent(new CustomEvent("eip6963:announceProvider", { detail: { info, provider } }));
  page.addEventListener("eip6963:requestProvider", send);
}

/** `account` is the index of a funded account, or a private key. On another chain it does not know the local one. */
export async function injectWallet(page, dev, { account = 0, connected = true, chainId = dev.chainId } = {} as any) {
  const signerOf = (which) => privateKeyToAccount(dev.accounts[which]?.privateKey ?? which);
  const tell = (...news) => page.evaluate(([event, value]) => (globalThis as any).tellTestWallet(event, value), news);
  const known = new Set([chainId]);
  let signer = signerOf(account);
  let rejects = false;
  let held;

  const wallet = {
    get address() {
      return signer.address;
    },
    /** The transactions that it has signed, and the chains that it was asked to add. */
    sent: [],
    added: [],
    /** Its user declines the next prompt. */
    rejectNext: () => void (rejects = true),
    /** Its user leaves prompts unanswered until the function that this gives is called. */
    hold: () => (held = Promise.withResolvers()).resolve,
    useAccount: (which) => tell("accountsChanged", [(signer = signerOf(which)).address]),
    useChain: (id) => (known.add(id), tell("chainChanged", numberToHex((chainId = id)))),
  };

  const prompts = {
    eth_requestAccounts: () => ((connected = true), { result: [signer.address] }),
    wallet_switchEthereumChain: async ({ chainId: id }) =>
      known.has(Number(id)) ? (await wallet.useChain(Number(id)), {}) : refusal(4902, "Unrecognized chain."),
    wallet_addEthereumChain: async (chain) => (
      wallet.added.push(chain),
      await wallet.useChain(Number(chain.chainId)),
      {}
    ),
    async eth_sendTransaction(message) {
      const { from, to, data, value = 0, gas } = message;
      if (!connected || from.toLowerCase() !== signer.address.toLowerCase()) return refusal(4100, "Unauthorized.");
      if (chainId !== dev.chainId) return refusal(4901, "The wallet is not connected to that chain.");
      const client = createWalletClient({ account: signer, transport: http(dev.rpc, { retryCount: 0 }) });
      const result = await client.sendTransaction({
        to,
        data,
        value: BigInt(value),
        gas: gas && BigInt(gas),
        chain: null,
      });
      wallet.sent.push(message);
      return { result };
    },
  };

  await page.exposeFunction("askTestWallet", async ({ method, params = [] }) => {
    if (method === "eth_accounts") return { result: connected ? [signer.address] : [] };
    if (method === "eth_chainId") return { result: numberToHex(chainId) };
    if (!Object.hasOwn(prompts, method)) return refusal(4200, `The wallet does not support ${method}.`);
    await held?.promise;
    if (rejects) return ((rejects = false), refusal(4001, "User rejected the request."));
    return Promise.resolve(prompts[method](params[0])).catch((error) =>
      refusal(-32603, error.details ?? error.message),
    );
  });
  await page.addInitScript(announce);
  return wallet;
}
