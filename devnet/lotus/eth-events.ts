import { randomBytes } from "node:crypto";
import { bytesToHex, type Hash } from "viem";
import { z } from "zod";
import type { ChainNode } from "../chain/node.ts";
import type { Block } from "../chain/records.ts";
import { ethBlock } from "./eth-shapes.ts";
import { logRange, matchingLogs, queryLogs } from "./logs.ts";
import { hash, type LogFilter, logFilter, none } from "./params.ts";
import { ERROR_CODE, method, type Methods, RpcError, type Session } from "./rpc.ts";
import type { Tipsets } from "./tipsets.ts";

/** Passes on what happens from now on, until the function that it returns is called. */
type Feed = (deliver: (item: unknown) => void) => () => void;

interface Filter {
  changes: unknown[];
  logs?: LogFilter;
  lastPolled: number;
  stop: () => void;
}

const FILTER_LIFETIME_MS = 60 * 60 * 1000;
const newId = (): Hash => bytesToHex(randomBytes(32));

function blockFeed(node: ChainNode, show: (block: Block) => unknown): Feed {
  return (deliver) => {
    const listener = (block: Block): void => deliver(show(block));
    node.on("block", listener);
    return () => node.off("block", listener);
  };
}

function messageFeed(node: ChainNode): Feed {
  return (deliver) => {
    node.on("message", deliver);
    return () => node.off("message", deliver);
  };
}

function logFeed(node: ChainNode, filter: LogFilter, first = 0, last = Infinity): Feed {
  return (deliver) => {
    const listener = (removed: boolean) => (block: Block) => {
      if (block.number < first || block.number > last || (filter.blockHash ?? block.hash) !== block.hash) return;
      for (const log of matchingLogs(block, filter, removed)) deliver(log);
    };
    const [added, undone] = [listener(false), listener(true)];
    node.on("block", added).on("undone", undone);
    return () => node.off("block", added).off("undone", undone);
  };
}

/** Log queries, and filters that are polled. As in Lotus, filters do not survive a restart. */
export function filterMethods(node: ChainNode, tipsets: Tipsets): Methods {
  const filters = new Map<Hash, Filter>();

  function uninstall(id: Hash): boolean {
    filters.get(id)?.stop();
    return filters.delete(id);
  }

  function install(feed: Feed, changes: unknown[] = [], logs?: LogFilter): Hash {
    for (const [id, { lastPolled }] of filters) if (Date.now() - lastPolled > FILTER_LIFETIME_MS) uninstall(id);
    if (filters.size >= node.limits.maxFilters) throw new RpcError("maximum number of filters registered");
    const stop = feed((item) => {
      if (changes.push(item) > node.limits.maxLogResults) changes.shift();
    });
    const id = newId();
    filters.set(id, { changes, logs, stop, lastPolled: Date.now() });
    return id;
  }

  function poll(id: Hash): Filter {
    const filter = filters.get(id);
    if (!filter) throw new RpcError("filter not found");
    filter.lastPolled = Date.now();
    return filter;
  }

  return {
    eth_getLogs: method(z.tuple([logFilter]), ([filter]) => queryLogs(node, tipsets, filter)),
    eth_newFilter: method(z.tuple([logFilter]), ([filter]) => {
      const { first, last } = logRange(node, tipsets, filter);
      const latest = node.ledger.latest.number;
      const past = first < latest ? node.ledger.blocksBetween(first, last ?? latest) : [];
      const backlog = past.flatMap((block) => matchingLogs(block, filter));
      return install(logFeed(node, filter, first, last), backlog, filter);
    }),
    eth_newBlockFilter: method(none, () => install(blockFeed(node, (block) => block.hash))),
    eth_newPendingTransactionFilter: method(none, () => install(messageFeed(node))),
    eth_getFilterChanges: method(z.tuple([hash]), ([id]) => poll(id).changes.splice(0)),
    eth_getFilterLogs: method(z.tuple([hash]), ([id]) => {
      // Lotus hands out what the filter has collected, like eth_getFilterChanges, instead of running the query again.
      const { logs, changes } = poll(id);
      if (!logs) throw new RpcError("wrong filter type");
      return changes.splice(0);
    }),
    eth_uninstallFilter: method(z.tuple([hash]), ([id]) => uninstall(id)),
  };
}

export function subscriptionMethods(node: ChainNode): Methods {
  const subscriptions = new Map<Hash, { session: Session; end: () => void }>();

  function feedOf(kind: string, filter: LogFilter): Feed {
    if (kind === "logs") return logFeed(node, filter);
    if (kind === "newHeads") return blockFeed(node, (block) => ethBlock(node.ledger, block, false));
    if (kind === "newPendingTransactions") return messageFeed(node);
    throw new RpcError(`unsupported event type: ${kind}`);
  }

  return {
    eth_subscribe: method(z.tuple([z.string(), logFilter.nullish()]), ([kind, filter], session) => {
      if (!session || session.closed.aborted) {
        throw new RpcError(
          "method 'eth_subscribe' not supported in this mode (no out channel support)",
          ERROR_CODE.methodNotFound,
        );
      }
      const subscription = newId();
      const feed = feedOf(kind, filter ?? { address: [] });
      const stop = feed((result) => session.notify("eth_subscription", { subscription, result }));
      const end = (): void => {
        stop();
        subscriptions.delete(subscription);
        session.closed.removeEventListener("abort", end);
      };
      session.closed.addEventListener("abort", end);
      subscriptions.set(subscription, { session, end });
      return subscription;
    }),
    eth_unsubscribe: method(z.tuple([hash]), ([id], session) => {
      const subscription = subscriptions.get(id);
      if (!subscription || subscription.session !== session) return false;
      subscription.end();
      return true;
    }),
  };
}
