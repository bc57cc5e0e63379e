// The running node, if there is one.
import { type Address, isAddressEqual } from "viem";
import type { Deployment } from "../../chain/contracts.ts";
import { type NodeAddress, NodeApi } from "../../client/node-api.ts";
import type { NetworkInfo } from "../../client/schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { announcedNode } from "../node-file.ts";
import { fail, ok, type Verdict, warn } from "./report.ts";
import { within } from "./within.ts";

export interface RunningNode extends Required<NodeAddress> {
  node: NodeApi;
  /** Only the role `api` tells it. */
  network?: NetworkInfo;
}

/** Beyond its confirmations: ten minutes. */
const TOLERATED_LAG = 20;

export async function findRunning(dir: string): Promise<RunningNode | undefined> {
  const address = await announcedNode(dir).catch(() => undefined);
  if (!address) return undefined;
  const node = new NodeApi(address);
  try {
    return { ...address, node, network: await within(`The node at ${address.api}`, node.network()) };
  } catch (error) {
    if (error instanceof HoldfastError && error.code === "not-found") return { ...address, node };
    // A node that was killed has left its address behind.
    if (error instanceof HoldfastError && error.code === "node-unreachable") return undefined;
    throw error;
  }
}

export async function checkNode(
  { api, node, network }: RunningNode,
  { chainId, contracts }: Deployment,
  oracle: Address | undefined,
  confirmations: number,
): Promise<Verdict> {
  const isSame =
    !network ||
    (network.chainId === chainId &&
      isAddressEqual(network.contracts.PinningRequests, contracts.PinningRequests) &&
      isAddressEqual(network.oracle, oracle ?? network.oracle));
  if (!isSame) {
    return fail(`The node at ${api} runs with another deployment or key.`, "Run doctor with that node's settings.");
  }
  const { reason, epoch, indexedEpoch } = await within(`The node at ${api}`, node.health());
  if (reason !== null) return fail(`The node at ${api} is degraded: ${reason}`, "See its log, and `holdfast cluster`.");
  const message = `The node at ${api} has indexed epoch ${indexedEpoch} of ${epoch}.`;
  return epoch - indexedEpoch > confirmations + TOLERATED_LAG ? warn(message, "Let it catch up.") : ok(message);
}
