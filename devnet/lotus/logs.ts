import type { ChainNode } from "../chain/node.ts";
import type { Block } from "../chain/records.ts";
import { type EthLog, ethLogs, inclusionsOf } from "./eth-shapes.ts";
import type { LogFilter } from "./params.ts";
import { ERROR_CODE, RpcError } from "./rpc.ts";
import { parseEpoch, type Tipsets } from "./tipsets.ts";

export function matchingLogs(block: Block, filter: LogFilter, removed = false): EthLog[] {
  const allows = (wanted: string[], value = ""): boolean => wanted.length === 0 || wanted.includes(value);
  const topics = filter.topics ?? [];
  return inclusionsOf(block)
    .flatMap((inclusion) => ethLogs(inclusion, removed))
    .filter((log) => allows(filter.address, log.address) && topics.every((each, at) => allows(each, log.topics[at])));
}

function parseBound(name: string, bound: string | null | undefined): number | undefined {
  if (!bound || bound === "latest") return undefined;
  if (bound === "earliest") return 0;
  if (!bound.startsWith("0x")) throw new RpcError(`${name} is not a hex`);
  const epoch = parseEpoch(bound);
  if (epoch === undefined) throw new RpcError("invalid epoch");
  return epoch;
}

/** The epochs that a filter covers. Without an end it follows the chain. */
export function logRange(node: ChainNode, tipsets: Tipsets, filter: LogFilter): { first: number; last?: number } {
  const latest = node.ledger.latest.number;
  const first = parseBound("FromBlock", filter.fromBlock) ?? latest;
  const last = parseBound("ToBlock", filter.toBlock);
  if (last !== undefined && first > last) {
    throw new RpcError(`invalid epoch range: to block (${last}) must be after from block (${first})`);
  }
  const [width, max] = [(last ?? latest) - first, node.limits.maxLogRange];
  if (width > max) throw new RpcError(`block range exceeds maximum of ${max} (got ${width})`, ERROR_CODE.limitExceeded);
  tipsets.checkLookback(first);
  return { first, last };
}

export function queryLogs(node: ChainNode, tipsets: Tipsets, filter: LogFilter): EthLog[] {
  const { ledger, limits } = node;
  if (filter.blockHash) {
    if (filter.fromBlock || filter.toBlock) throw new RpcError("must not specify block hash and from/to block");
    const block = tipsets.byHash(filter.blockHash);
    return matchingLogs(block, filter, !ledger.isCanonical(block));
  }

  const { first, last = ledger.latest.number } = logRange(node, tipsets, filter);
  if (Math.max(first, last) > ledger.latest.number) {
    throw new RpcError("events for the requested block are not yet available");
  }
  let logs: EthLog[] = [];
  for (const block of ledger.blocksBetween(first, last)) {
    const more = matchingLogs(block, filter);
    if (more.length === 0) continue;
    // A single tipset is always served whole, since no narrower query exists.
    if (logs.length > 0 && logs.length + more.length > limits.maxLogResults) {
      throw new RpcError("filter matches too many events, try a more restricted filter");
    }
    logs = logs.concat(more);
  }
  return logs;
}
