// Which of the copies at providers the node may count on in place of its own.
import { enumName, REPLICA_STATES } from "../../chain/contracts.ts";
import { latestEpoch, minerInfo } from "../../chain/lotus.ts";
import { actorName } from "../../chain/networks.ts";
import { EPOCHS_PER_DAY } from "../../formats/units.ts";
import type { OracleContext } from "../context.ts";
import { type Deal, replicaOf } from "../deals/records.ts";
import type { Copy, Shard, Survey } from "./survey.ts";

/** How long a copy must yet last. The gap keeps content from going back and forth. */
const DAYS_TO_OFFLOAD = 30;
const DAYS_TO_STAY_AWAY = 21;
const MOST_FLAWS_TOLD = 5;

/** Gives the owner of a copy that counts, or else what is wrong with it, as a predicate of its provider. */
export type Judge = (deal: Deal) => Promise<number | string>;

/** The shards of one layout with the copies that count, or a clause that says what they lack. */
export type Cover = Shard[] | string;

/** By the node's tables, which follow the chain at a short distance. */
export async function judgeByTables(context: OracleContext, purpose: "offload" | "stay-away"): Promise<Judge> {
  const { indexer, retrieval, reputation } = context;
  const avoided = await reputation.avoided();
  const days = purpose === "offload" ? DAYS_TO_OFFLOAD : DAYS_TO_STAY_AWAY;
  const allows = remembering((provider: number) => retrieval.allows(provider), String);
  return async ({ provider, owner, state, endEpoch }) => {
    if (state !== "active") return `is ${state}`;
    if (endEpoch <= indexer.headEpoch() + days * EPOCHS_PER_DAY) return `has a deal that ends within ${days} days`;
    if (avoided.has(provider)) return "keeps failing";
    return (await allows(provider)) ? owner : "is excluded by retrieval_allow or retrieval_deny";
  };
}

/** By the tables, and by what the chain says at this moment. */
export async function judgeByChain(context: OracleContext): Promise<Judge> {
  const { db, lotus, contracts } = context;
  const [byTables, head] = await Promise.all([judgeByTables(context, "offload"), latestEpoch(lotus)]);
  async function judge(deal: Deal): Promise<number | string> {
    const verdict = await byTables(deal);
    if (typeof verdict === "string") return verdict;
    const record = await replicaOf(db, deal);
    if (!record) return "has no proof on chain";
    const [found] = await contracts.replicas.read.probe([BigInt(record.id)]);
    const state = enumName(REPLICA_STATES, found);
    if (state !== "active") return `is ${state} on chain`;
    if (deal.endEpoch <= head + DAYS_TO_OFFLOAD * EPOCHS_PER_DAY) {
      return `has a deal that ends within ${DAYS_TO_OFFLOAD} days`;
    }
    // A miner can be sold.
    return (await minerInfo(lotus, deal.provider)).owner;
  }
  return remembering(judge, ({ id }) => String(id));
}

/** The first layout in which every shard has enough copies. If there is none, what the best one lacks. */
export async function coverOf(context: OracleContext, { layouts }: Survey, judge: Judge): Promise<Cover> {
  let firstLack: string | undefined;
  for (const layout of layouts) {
    const cover = await coverOfLayout(context, layout, judge);
    if (typeof cover !== "string") return cover;
    firstLack ??= cover;
  }
  return firstLack ?? "the node has no copy of it";
}

export function shardName(layout: unknown[], index: number): string {
  return layout.length === 1 ? "it" : `shard ${index + 1} of ${layout.length}`;
}

async function coverOfLayout({ settings, chainId }: OracleContext, layout: Shard[], judge: Judge): Promise<Cover> {
  const cover: Shard[] = [];
  for (const [index, shard] of layout.entries()) {
    const [copies, owners, flaws] = [[] as Copy[], new Map<number, number>(), new Set<string>()];
    for (const copy of shard.copies) {
      const verdict = await judge(copy.deal);
      const name = actorName(copy.provider, chainId);
      if (typeof verdict === "string") {
        flaws.add(`${name} ${verdict}`);
        continue;
      }
      copies.push(copy);
      const first = owners.get(verdict) ?? copy.provider;
      owners.set(verdict, first);
      if (first !== copy.provider) flaws.add(`${name} has the same owner as ${actorName(first, chainId)}`);
    }
    if (owners.size < settings.offloadReplicas) {
      const count = `${owners.size} proven ${owners.size === 1 ? "copy" : "copies"} to count on`;
      const why = flaws.size > 0 ? ` (${[...flaws].slice(0, MOST_FLAWS_TOLD).join("; ")})` : "";
      return `${shardName(layout, index)} has ${count}, and offload_replicas asks for ${settings.offloadReplicas}${why}`;
    }
    cover.push({ ...shard, copies });
  }
  return cover;
}

function remembering<Input, Output>(
  find: (input: Input) => Promise<Output>,
  keyOf: (input: Input) => string,
): (input: Input) => Promise<Output> {
  const known = new Map<string, Promise<Output>>();
  return (input) => {
    const output = known.get(keyOf(input)) ?? find(input);
    known.set(keyOf(input), output);
    return output;
  };
}
