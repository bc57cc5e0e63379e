// Whether the Filecoin node can serve an oracle.
import { toHex } from "viem";
import type { Deployment } from "../../chain/contracts.ts";
import { describeFailure, rpcErrorOf } from "../../chain/errors.ts";
import { callRpc, latestEpoch, type Lotus } from "../../chain/lotus.ts";
import { isMissingHistory } from "../../indexer/rpc.ts";
import { fail, ok, type Verdict, warn } from "./report.ts";

const ANOTHER_NODE = "Set HOLDFAST_RPC_URL to a Lotus-compatible node";
const METHOD_NOT_FOUND = -32601;
const REFUSED_METHOD = /method.*(not found|not allowed|not supported|does not exist)|unsupported|missing permission/i;
/** What public gateways promise. */
const WANTED_LOOKBACK = 2000;

/** The list of miners is tried with the providers. Any answer but a refusal of the method will do. */
const CALLS: [method: string, ...params: unknown[]][] = [
  ["Filecoin.StateMinerInfo", "f01000", null],
  ["Filecoin.StateDealProviderCollateralBounds", 2048, false, null],
  ["eth_maxPriorityFeePerGas"],
];

export async function checkSync(lotus: Lotus, maxHeadAgeMs: number): Promise<Verdict> {
  const { number, timestamp } = await lotus.getBlock();
  const ageMs = Date.now() - Number(timestamp) * 1000;
  if (ageMs <= maxHeadAgeMs) return ok(`The Filecoin node is at epoch ${number}.`);
  return fail(
    `The Filecoin node's newest block, at epoch ${number}, is ${Math.round(ageMs / 60_000)} minutes old.`,
    "Let it catch up, use another node, or set this machine's clock.",
  );
}

export async function checkMethods(lotus: Lotus): Promise<Verdict> {
  const refused = await Promise.all(
    CALLS.map(([method, ...params]) =>
      callRpc(lotus, method, params).then(
        () => [],
        (error: unknown) => {
          const answer = rpcErrorOf(error);
          return !answer || answer.code === METHOD_NOT_FOUND || REFUSED_METHOD.test(answer.message) ? [method] : [];
        },
      ),
    ),
  );
  if (refused.flat().length === 0) return ok("It serves the Filecoin calls that the oracle makes.");
  return fail(`It does not serve ${refused.flat().join(", ")}.`, `${ANOTHER_NODE} that does.`);
}

export async function checkHistory(lotus: Lotus, deployment: Deployment, confirmations: number): Promise<Verdict> {
  const { fromEpoch, contracts } = deployment;
  const head = await latestEpoch(lotus);
  const back = (epochs: number): number => Math.min(head, Math.max(head - epochs, fromEpoch));
  const logsAt = (epoch: number): Promise<unknown> =>
    callRpc(lotus, "eth_getLogs", [{ address: contracts.Replicas, fromBlock: toHex(epoch), toBlock: toHex(epoch) }]);

  await logsAt(back(confirmations));
  await lotus.getCode({ address: contracts.Replicas, blockNumber: BigInt(back(confirmations)) });
  const oldest = back(WANTED_LOOKBACK);
  try {
    await logsAt(oldest);
    return ok(
      `It has logs back to epoch ${oldest}${oldest === fromEpoch ? ", when the contracts were deployed" : ""}.`,
    );
  } catch (error) {
    if (!isMissingHistory(error)) throw error;
    return warn(
      `It has no logs from ${head - oldest} epochs ago. ${describeFailure(error)}`,
      `${ANOTHER_NODE} that keeps more, or a long stop will leave gaps in the events.`,
    );
  }
}
