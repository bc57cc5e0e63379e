import { createPublicClient, http, numberToHex } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { startChain } from "../../../devnet/chain/start.ts";
import { scratchFolder, testLog } from "../../support/helpers.ts";

/** Creation code for a contract with this runtime code, given as bare hex of under 256 bytes. */
export const deployment = (runtime) =>
  `0x60${(runtime.length / 2).toString(16).padStart(2, "0")}8060095f395ff3${runtime}`;

/** Logs its call data, with the caller as the topic, and returns the epoch and the time. */
export const LOGGER = deployment("365f5f3733365fa1435f524260205260405ff3");
/** Reverts with its call data. */
export const REVERTER = deployment("365f5f37365ffd");

/** Plain JSON-RPC access to a chain, with signed sending from its funded accounts. */
export function connect({ rpcUrl, chainId, accounts }) {
  async function rpc(method, ...params) {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    const { result, error } = await (await fetch(rpcUrl, { method: "POST", body })).json();
    if (error) throw Object.assign(new Error(error.message), error);
    return result;
  }

  async function sign({ account = 0, ...fields } = {}) {
    const signer = privateKeyToAccount(accounts[account].privateKey);
    const nonce = fields.nonce ?? Number(await rpc("eth_getTransactionCount", signer.address, "pending"));
    const fees = fields.gasPrice ? {} : { maxFeePerGas: 10_000n, maxPriorityFeePerGas: 1000n };
    const to = fields.data ? undefined : accounts[9].address;
    return signer.signTransaction({ chainId, to, gas: 3_000_000n, ...fees, ...fields, nonce });
  }

  return {
    rpc,
    sign,
    send: async (fields) => rpc("eth_sendRawTransaction", await sign(fields)),
    receipt: (hash) => rpc("eth_getTransactionReceipt", hash),
    latest: async () => Number(await rpc("eth_blockNumber")),
    block: (at) => rpc("eth_getBlockByNumber", typeof at === "number" ? numberToHex(at) : at, false),
    client: createPublicClient({ transport: http(rpcUrl, { retryCount: 0 }), pollingInterval: 20 }),
  };
}

/** A chain that mines only when told to. */
export async function pausedChain(options = {}) {
  const dir = options.dir ?? scratchFolder();
  const chain = await startChain({ port: 0, log: testLog, busyEpochMs: 10, ...options, dir });
  await chain.pauseMining();
  const access = connect(chain);

  async function transact(fields) {
    const hash = await access.send(fields);
    await chain.mine();
    return access.receipt(hash);
  }

  const deploy = async (data) => (await transact({ data })).contractAddress;
  return { ...access, chain, dir, transact, deploy };
}
