// The faults, by lane. Each resolves, with what it hit, once that is back.
import { setTimeout as delay } from "node:timers/promises";
import { until } from "../support/helpers.ts";
import { CONFIRMATIONS } from "./cluster.ts";
import { holderOf } from "./holders.ts";

const oneOf = (nodes, role, pick) => {
  const able = nodes.filter(({ roles }) => roles.includes(role));
  return able[pick % able.length];
};

async function restart({ starting }, node, signal) {
  await node.end(signal);
  await starting(() => node.start());
  return node.name;
}

const killHolder = (lease) => async (run) => restart(run, await holderOf(run.cluster, lease), "SIGKILL");

/** It wakes only when another has taken its place and worked for a while, still believing that the lease is its own. */
const pauseHolder =
  (lease) =>
  async ({ cluster }, { ms }) => {
    const node = await holderOf(cluster, lease);
    node.signal("SIGSTOP");
    await until(`another node holds the ${lease}`, async () => (await holderOf(cluster, lease)) !== node);
    await delay(ms);
    node.signal("SIGCONT");
    return node.name;
  };

async function outage({ ms }, stop, start) {
  await stop();
  await delay(ms);
  await start();
}

const restartPostgres =
  (mode) =>
  ({ cluster: { postgres } }, fault) =>
    outage(fault, () => postgres.stop(mode), postgres.start);

/** It lasts until the nodes have run into it. */
async function cut({ clients }, lines, state, { ms }) {
  const hits = () => lines.reduce((sum, line) => sum + (state === "cut" ? line.refused : line.unanswered), 0);
  const before = hits();
  for (const line of lines) line.state = state;
  await delay(ms);
  if (state === "deaf" && hits() === before) clients.addOne();
  await until(`a node has met the RPC that is ${state}`, () => hits() > before);
  for (const line of lines) line.state = "open";
  return `${hits() - before} calls`;
}

const reorg =
  (depths, dropMessages) =>
  async ({ cluster: { chain, ledger }, clients }, { pick }) => {
    const depth = depths[pick % depths.length];
    const undoable = () =>
      ledger()
        .blocks.slice(-depth)
        .flatMap(({ receipts }) => receipts).length;
    let undone;
    // Undoing empty blocks would try nothing.
    for (let hasAsked = false; !undone; hasAsked = true) {
      chain.resumeMining();
      if (!hasAsked && undoable() === 0) clients.addOne();
      await until("a recent block has a message", undoable);
      await chain.pauseMining();
      undone = undoable();
    }
    await chain.reorg(depth, { dropMessages });
    if (dropMessages) {
      // What is still pending after a block waits for a nonce that was dropped. The pool loses that too.
      await chain.mine();
      for (const { hash } of ledger().pending) await chain.dropMessage(hash);
      clients.noticeLostMessages();
    }
    chain.resumeMining();
    return `${depth} blocks with ${undone} messages`;
  };

const SHALLOW = [CONFIRMATIONS - 1, CONFIRMATIONS];
const DEEP = [CONFIRMATIONS + 3, CONFIRMATIONS + 5, CONFIRMATIONS + 8];

export const FAULTS = {
  holders: {
    "kill the indexer's holder": killHolder("indexer"),
    "kill the key's holder": killHolder("key"),
    "pause the indexer's holder": pauseHolder("indexer"),
    "pause the key's holder": pauseHolder("key"),
    "terminate a worker": (run, { pick }) => restart(run, oneOf(run.cluster.nodes, "indexer", pick), "SIGTERM"),
  },
  fronts: {
    "kill an API node": (run, { pick }) => restart(run, oneOf(run.cluster.nodes, "api", pick), "SIGKILL"),
    "terminate an API node": (run, { pick }) => restart(run, oneOf(run.cluster.nodes, "api", pick), "SIGTERM"),
  },
  services: {
    "restart Postgres, fast": restartPostgres("fast"),
    "restart Postgres, immediate": restartPostgres("immediate"),
    "flush Redis": async ({ cluster }) => void (await cluster.redis.flush()),
    "kill Redis": ({ cluster: { redis } }, fault) => outage(fault, redis.kill, redis.start),
  },
  rpc: {
    "cut the first RPC URL, then both": async (run, fault) => {
      const [first, second] = run.cluster.rpcs;
      first.state = "cut";
      await delay(fault.ms);
      return cut(run, [first, second], "cut", fault);
    },
    "lose the answers to messages": (run, fault) => cut(run, run.cluster.rpcs, "deaf", fault),
  },
  chain: {
    "shallow reorg": reorg(SHALLOW, false),
    "shallow reorg that drops messages": reorg(SHALLOW, true),
    "deep reorg": reorg(DEEP, false),
    "deep reorg that drops messages": reorg(DEEP, true),
  },
};
