// Drops the node's copy of some content, once it is shown that providers can stand in for it.
import { CID } from "multiformats/cid";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { lockForRemoval } from "../../store/content/block-index.ts";
import { offloadPieces, shedBlocks } from "../../store/content/offload.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { lockBuckets } from "../aggregate/buckets.ts";
import { type OracleContext, TASK } from "../context.ts";
import { type Retriever, startRetriever } from "../retrieve/shard.ts";
import { providerPolicy } from "../settings.ts";
import { coverOf, type Judge, judgeByChain, shardName } from "./copies.ts";
import { bestFirst, downloadPiece } from "./download.ts";
import { localNeeds, NEEDS } from "./needs.ts";
import { type Offload, progressOf, SCAN } from "./records.ts";
import { type Shard, type Survey, surveyContent } from "./survey.ts";

const MOST_PROBLEMS_TOLD = 3;

export function refusal(root: CID, cause: string): HoldfastError {
  return new HoldfastError("conflict", `${root.toString()} cannot be offloaded: ${cause}.`);
}

/** Checks all but that a provider sends the content, and gives the shards with the copies that count. */
export async function checkConditions(context: OracleContext, root: CID): Promise<Shard[]> {
  if (!context.settings.retrieval) throw refusal(root, "retrieval is turned off, so no client could get it back");
  const survey = await surveyContent(context.db, root);
  await checkUnneeded(context, context.db, survey);
  return checkCover(context, survey, await judgeByChain(context));
}

/** Throws the condition that fails. Afterwards the pieces are offloaded, and `freeDisk` is owed. */
export async function offloadContent(context: OracleContext, offload: Offload, signal: AbortSignal): Promise<void> {
  const { db, lotus, settings, log } = context;
  const root = CID.parse(offload.cid);
  const cover = await checkConditions(context, root);
  await using retriever = await startRetriever(lotus, providerPolicy(settings));
  const options = { signal, onBytes: progressOf(db, offload) };
  const senders = new Map<number, number>();
  for (const [index, shard] of cover.entries()) {
    const sender = await firstToSend(context, retriever, shard, options);
    if (typeof sender === "number") senders.set(shard.id, sender);
    else throw refusal(root, `no provider sent a true copy of ${shardName(cover, index)} just now (${sender})`);
  }

  // That may have taken hours. The chain is asked again before the transaction, for which every upload waits.
  const judge = await judgeByChain(context);
  const sent = await surveyContent(db, root);
  const layouts = sent.layouts.filter((layout) => layout.every(({ id }) => senders.has(id)));
  const verdicts = new Map<number, number | string>();
  for (const { deal } of layouts.flat().flatMap(({ copies }) => copies)) verdicts.set(deal.id, await judge(deal));
  const judgeAgain: Judge = ({ id, state }) =>
    Promise.resolve(state === "active" ? (verdicts.get(id) ?? "is too new") : `is ${state}`);

  signal.throwIfAborted();
  await db.transaction().execute(async (trx) => {
    // While it has both locks, no order can take a piece, no piece can join an aggregate, and no deal can be opened.
    await lockBuckets(trx);
    await lockForRemoval(trx);
    const now = await trx
      .selectFrom("offloads")
      .selectAll()
      .where("id", "=", offload.id)
      .forUpdate()
      .executeTakeFirst();
    if (now?.work !== offload.work || now.wish !== offload.wish) {
      throw refusal(root, "it was uploaded again or asked back meanwhile");
    }
    const survey = await surveyContent(trx, root);
    await checkUnneeded(context, trx, survey);
    const wasSent = survey.layouts.filter((layout) => layout.every(({ id }) => senders.has(id)));
    for (const { id, copies } of await checkCover(context, { ...survey, layouts: wasSent }, judgeAgain)) {
      const stands = copies.some(({ deal }) => deal.id === senders.get(id));
      if (!stands) throw refusal(root, "the copy that was just retrieved no longer counts");
    }
    const ids = survey.pieces.map(({ id }) => id);
    await offloadPieces(trx, ids);
    const done = { wish: "offload", reason: null, failures: 0 } as const;
    await trx.updateTable("offloads").set(done).where("id", "=", offload.id).execute();
    await wake(trx, TASK.offload, offload.work === null ? [] : SCAN);
    await wake(trx, TASK.reload, SCAN);
  });
  log.info({ content: offload.cid }, "Offloaded content");
}

/**
 * Takes the blocks of all offloaded pieces out of the index, and then off the disk. What fails is left to the collector,
 * since the guard passes over content whose offload has not ended.
 */
export async function freeDisk({ db, store, settings, log }: OracleContext, signal: AbortSignal): Promise<void> {
  try {
    const batches = shedBlocks(db);
    while (!(await batches.next()).done) signal.throwIfAborted();
    await Array.fromAsync(store.tidy({ keepSpoiltMs: settings.keepFailedMs, signal }));
  } catch (error) {
    signal.throwIfAborted();
    log.warn({ reason: describeError(error) }, "Could not take offloaded blocks off the disk");
  }
}

async function checkUnneeded({ indexer }: OracleContext, db: Database, survey: Survey): Promise<void> {
  const need = (await localNeeds(db, [survey], indexer.indexedEpoch())).get(survey);
  if (need) throw refusal(survey.root, NEEDS[need]);
}

async function checkCover(context: OracleContext, survey: Survey, judge: Judge): Promise<Shard[]> {
  const cover = await coverOf(context, survey, judge);
  if (typeof cover === "string") throw refusal(survey.root, cover);
  return cover;
}

/** Gives the deal whose provider sent the shard, or else what went wrong. */
async function firstToSend(
  context: OracleContext,
  retriever: Retriever,
  shard: Shard,
  options: { signal: AbortSignal; onBytes: (count: number) => void },
): Promise<number | string> {
  const problems: string[] = [];
  const holdings = shard.copies.map((copy) => ({ ...copy, isActive: true }));
  for (const holding of await bestFirst(context, holdings)) {
    const problem = await downloadPiece(context, retriever, shard, holding, options);
    if (problem === undefined) return holding.deal.id;
    problems.push(problem.replace(/\.$/, ""));
  }
  return problems.slice(0, MOST_PROBLEMS_TOLD).join("; ");
}
