import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { bytesToHex, encodeFunctionData, hexToBytes, zeroAddress } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { connectContracts } from "../../chain/contracts.ts";
import { deployContracts } from "../../chain/deploy.ts";
import {
  dealClientAbi,
  holdfastJobsAbi,
  pinningRequestsAbi,
  replicaBountiesAbi,
  replicasAbi,
} from "../../chain/generated/abis.ts";
import { LOCAL_JOB_TERMS } from "../../chain/job-terms.ts";
import { createLotus, latestEpoch } from "../../chain/lotus.ts";
import { estimateGasLimit } from "../../chain/wallet.ts";
import { startChain } from "../../devnet/chain/start.ts";
import { idAddress } from "../../formats/address.ts";
import { decodeProposal } from "../../formats/deals/proposal.ts";
import { pieceCidV1 } from "../../formats/piece.ts";
import { quickFolder, seededBytes, testLog } from "./helpers.ts";

const ABIS = {
  Replicas: replicasAbi,
  DealClient: dealClientAbi,
  PinningRequests: pinningRequestsAbi,
  ReplicaBounties: replicaBountiesAbi,
  HoldfastJobs: holdfastJobsAbi,
};
const DAY = 2880;

/**
 * A local chain with the contracts deployed, which mines only when told to until `chain.resumeMining()`. Takes the
 * options of `startChain`. The first account deployed them, and the second is the default oracle.
 */
export async function deployedChain(options = {}) {
  const chain = await startChain({ dir: quickFolder(), port: 0, log: testLog, busyEpochMs: 20, ...options });
  const lotus = createLotus(chain.rpcUrl, { pollMs: 10 });
  const accounts = chain.accounts.map(({ privateKey }) => privateKeyToAccount(privateKey));
  const [deployer, oracle] = accounts;
  const deployment = await deployContracts(lotus, {
    deployer,
    defaultOracle: oracle.address,
    jobTerms: LOCAL_JOB_TERMS,
  }).catch(async (error) => {
    await chain.stop();
    throw error;
  });
  await chain.pauseMining();
  const contracts = connectContracts(lotus, deployment);

  /** A call to one of the contracts, as the wallet and the outbox take it. */
  function callTo(contract, functionName, args = [], value = 0n) {
    const data = encodeFunctionData({ abi: ABIS[contract], functionName, args });
    return { to: deployment.contracts[contract], data, value };
  }

  /** Puts a message in the pool and returns its hash. `call` may also set the nonce, the gas and the fees. */
  async function send(account, call) {
    const nonce = call.nonce ?? (await lotus.getTransactionCount({ address: account.address, blockTag: "pending" }));
    const gas =
      call.gas ?? (await estimateGasLimit(lotus, account.address, { to: call.to, data: call.data, value: call.value }));
    const fees = { maxFeePerGas: 10n ** 9n, maxPriorityFeePerGas: 100_000n };
    const signed = await account.signTransaction({ chainId: chain.chainId, ...fees, ...call, nonce, gas });
    return lotus.sendRawTransaction({ serializedTransaction: signed });
  }

  /** Sends a message, mines a block and returns the receipt. */
  async function transact(account, call) {
    const hash = await send(account, call);
    await chain.mine();
    const receipt = await lotus.getTransactionReceipt({ hash });
    if (receipt.status !== "success") throw new Error(`Transaction ${hash} reverted.`);
    return receipt;
  }

  /** Lets the chain run for as long as `work` takes. */
  async function whileMining(work) {
    chain.resumeMining();
    return work().finally(() => chain.pauseMining());
  }

  /** The terms of a free market deal for `samplePiece(seed)`. */
  async function dealTerms(seed) {
    const { root, size } = samplePiece(seed);
    const start = BigInt((await latestEpoch(lotus)) + DAY);
    return {
      piece_cid: bytesToHex(pieceCidV1(hexToBytes(root)).bytes),
      piece_size: size,
      verified_deal: false,
      label: `deal ${seed}`,
      start_epoch: start,
      end_epoch: start + BigInt(200 * DAY),
      storage_price_per_epoch: 0n,
      provider_collateral: 10n ** 18n,
      client_collateral: 0n,
      extra_params_version: 1n,
      extra_params: { location_ref: "", car_size: 1000n, skip_ipni_announce: true, remove_unsealed_copy: false },
    };
  }

  /** Asks for a deal for `samplePiece(seed)`, and has a miner publish and seal it. */
  async function sealedDeal(seed, minerId = 1000) {
    const terms = await dealTerms(seed);
    await transact(oracle, callTo("DealClient", "makeDealProposal", [terms]));
    const id = await contracts.dealClient.read.requestId([oracle.address, terms, 1, []]);
    const proposal = decodeProposal(hexToBytes(await contracts.dealClient.read.getDealProposal([id])));
    const deal = {
      proposal: { ...proposal, provider: idAddress(minerId) },
      signature: { type: 2, data: Uint8Array.of(0) },
    };
    return whileMining(async () => {
      const miner = await chain.registerMiner({
        id: minerId,
        owner: minerId,
        peerId: Uint8Array.of(0),
        multiaddrs: [],
      });
      const [dealId] = await miner.publishDeals([deal]);
      const sector = await miner.proveSector([dealId], proposal.endEpoch);
      return { id, dealId, sector, miner, terms };
    });
  }

  const access = { chain, lotus, accounts, oracle, deployment, contracts };
  return { ...access, callTo, send, transact, whileMining, dealTerms, sealedDeal, stop: () => chain.stop() };
}

/** A raw CID with a SHA-256 digest, as hex. */
export const sampleCid = (seed) => `0x01551220${seededBytes(32, `cid ${seed}`).toString("hex")}`;

export const samplePiece = (seed) => ({ root: `0x${seededBytes(31, `piece ${seed}`).toString("hex")}00`, size: 2048n });

/** The terms of a free request to the default oracle for one copy of `sampleCid(seed)`. */
export function pinTerms(seed, changes = {}) {
  const defaults = { shardSize: 0n, rate: 0n, deadline: 0n, repairThreshold: 0n, renewThreshold: 0n };
  const what = { cid: sampleCid(seed), pieces: [], origins: [], replicas: 1, duration: BigInt(180 * DAY) };
  return { ...defaults, ...what, oracle: zeroAddress, ...changes };
}

/**
 * A JSON-RPC proxy on loopback that can misbehave. Set `fault` to `(call, forward) => answer`, where a call is
 * `{ method, params }` and an answer is `{ result }` or `{ error }`; without an answer the connection is cut.
 */
export async function faultyNode(rpcUrl) {
  async function forward({ method, params }) {
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    const response = await fetch(rpcUrl, { method: "POST", body, headers: { "content-type": "application/json" } });
    const { result, error } = await response.json();
    return error ? { error } : { result };
  }

  const server = createServer(async (request, response) => {
    try {
      const { id, ...call } = await json(request);
      node.calls.push(call);
      const answer = await (node.fault ? node.fault(call, (other = call) => forward(other)) : forward(call));
      if (!answer) return response.destroy();
      response.setHeader("content-type", "application/json").end(JSON.stringify({ jsonrpc: "2.0", id, ...answer }));
    } catch {
      response.destroy();
    }
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));

  const url = `http://127.0.0.1:${server.address().port}`;
  const node = {
    url,
    lotus: createLotus(url),
    calls: [],
    fault: undefined,
    count: (method) => node.calls.filter((call) => call.method === method).length,
    async stop() {
      const closed = new Promise((resolve) => server.close(resolve));
      server.closeAllConnections();
      await closed;
    },
  };
  return node;
}
