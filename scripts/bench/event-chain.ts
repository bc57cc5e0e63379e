// A process that fills a local chain with events of PinningRequests, and serves it until its parent disconnects.
// Arguments: DIR BLOCKS REQUESTS_PER_BLOCK TOP_UPS_PER_REQUEST
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { pino } from "pino";
import { type Address, encodeFunctionData, getContractAddress, type Hex, parseAbi } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import type { Deployment } from "../../chain/contracts.ts";
import { deployContracts } from "../../chain/deploy.ts";
import { pinningRequestsAbi as abi } from "../../chain/generated/abis.ts";
import { LOCAL_JOB_TERMS } from "../../chain/job-terms.ts";
import { createLotus } from "../../chain/lotus.ts";
import { startChain } from "../../devnet/chain/start.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";

export interface EventChain {
  rpcUrl: string;
  deployment: Deployment;
  /** The first and the last that have the events. Each epoch between them has as many. */
  epochs: [number, number];
}

const REPEATER = parseAbi(["function repeat(address, bytes, uint256, uint256, uint256) payable"]);
const FEES = { gas: 200_000_000n, maxFeePerGas: 10n ** 9n, maxPriorityFeePerGas: 100_000n };
const [REPLICAS, DURATION] = [3, BigInt(180 * EPOCHS_PER_DAY)];
const CID: Hex = `0x01551220${"ab".repeat(32)}`;
const PIECE = { root: `0x${"cd".repeat(31)}00`, size: 2048n } as const;

async function compileRepeater(): Promise<Hex> {
  const solc = createRequire(import.meta.url)("solc") as { compile(input: string): string };
  const sources = { source: { content: await readFile(new URL("Repeater.sol", import.meta.url), "utf8") } };
  const settings = { evmVersion: "cancun", outputSelection: { "*": { "*": ["evm.bytecode.object"] } } };
  const output = JSON.parse(solc.compile(JSON.stringify({ language: "Solidity", sources, settings }))) as {
    contracts: { source: { Repeater: { evm: { bytecode: { object: string } } } } };
  };
  return `0x${output.contracts.source.Repeater.evm.bytecode.object}`;
}

const [dir = "", ...sizes] = process.argv.slice(2);
const [blocks = 0, requests = 0, topUps = 0] = sizes.map(Number);
const dismissed = once(process, "disconnect");
await using parts = new AsyncDisposableStack();
const chain = await startChain({ dir, port: 0, log: pino({ enabled: false }), busyEpochMs: 20 });
parts.defer(() => chain.stop());
const lotus = createLotus(chain.rpcUrl, { pollMs: 10 });
const [deployer, sender] = chain.accounts.map(({ privateKey }) => privateKeyToAccount(privateKey));
assert(deployer && sender);
const oracle = getContractAddress({ from: sender.address, nonce: 0n });
const deployment = await deployContracts(lotus, { deployer, defaultOracle: oracle, jobTerms: LOCAL_JOB_TERMS });
await chain.pauseMining();

let nonce = 0;
const send = async (call: { to?: Address; data: Hex; value?: bigint }): Promise<void> => {
  const signed = await sender.signTransaction({ chainId: chain.chainId, nonce: nonce++, ...FEES, ...call });
  await lotus.sendRawTransaction({ serializedTransaction: signed });
};
function repeat(data: Hex, firstId: number, times: number, valueOfEach: bigint): Promise<void> {
  const args = [deployment.contracts.PinningRequests, data, BigInt(firstId), BigInt(requests), BigInt(times)] as const;
  const value = valueOfEach * BigInt(requests * times);
  return send({ to: oracle, data: encodeFunctionData({ abi: REPEATER, args }), value });
}

await send({ data: await compileRepeater() });
const first = (await chain.mine()) + 1;
const terms = {
  ...{ cid: CID, pieces: [], origins: [], replicas: REPLICAS, duration: DURATION, rate: 1n, oracle },
  ...{ shardSize: 0n, deadline: 0n, repairThreshold: 0n, renewThreshold: 0n },
};
for (let block = 0; block < blocks; block++) {
  const firstId = block * requests + 1;
  await repeat(encodeFunctionData({ abi, functionName: "pin", args: [terms] }), 0, 1, DURATION * BigInt(REPLICAS));
  await repeat(encodeFunctionData({ abi, functionName: "accept", args: [0n, CID, [PIECE]] }), firstId, 1, 0n);
  await repeat(encodeFunctionData({ abi, functionName: "topUp", args: [0n] }), firstId, topUps, BigInt(REPLICAS));
  await chain.mine();
}
process.send?.({ rpcUrl: chain.rpcUrl, deployment, epochs: [first, first + blocks - 1] } satisfies EventChain);
await dismissed;
