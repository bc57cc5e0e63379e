import { createHash } from "node:crypto";
import type { Address } from "viem";
import { decodeCid } from "../../formats/cid.ts";
import { describeError } from "../../formats/errors.ts";
import { isPieceCid, parsePieceCid } from "../../formats/piece.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { TASK } from "../context.ts";
import { type ChainRequest, failure } from "./records.ts";

/** Gives each request that names this oracle exactly one order, and wakes it. Runs in the indexer's transaction. */
export async function takeRequests(trx: Database, oracle: Address, requestIds: number[]): Promise<void> {
  if (requestIds.length === 0) return;
  const requests = await trx
    .selectFrom("chainRequests")
    .selectAll()
    .where("id", "in", requestIds)
    .where("oracle", "=", oracle.toLowerCase() as Address)
    .orderBy("id")
    .execute();
  const unmatched = new Map(requests.map((request) => [request.id, request]));
  const orders = await trx
    .selectFrom("orders")
    .select(["id", "requestId", "requestDigest"])
    .where("requestId", "in", requestIds)
    .execute();

  const changed: number[] = [];
  for (const { id, requestId, requestDigest } of orders) {
    const request = unmatched.get(requestId ?? 0);
    if (request && digestOf(request) === requestDigest) {
      unmatched.delete(request.id);
      changed.push(id);
    } else {
      const removed = failure("The request left the chain in a reorg.");
      await trx
        .updateTable("orders")
        .set({ ...removed, requestId: null })
        .where("id", "=", id)
        .execute();
    }
  }
  for (const request of unmatched.values()) changed.push(await createOrder(trx, request));
  await wake(trx, TASK.order, changed);
}

async function createOrder(trx: Database, request: ChainRequest): Promise<number> {
  const { id: requestId, requester, replicas, duration, shardSize, deadline } = request;
  const terms = { requestId, requestDigest: digestOf(request), requester, replicas, duration, shardSize, deadline };
  const { repairThreshold, renewThreshold } = request;
  const { id } = await trx
    .insertInto("orders")
    .values({ source: "chain", ...terms, repairThreshold, renewThreshold, ...startOf(request) })
    .returning("id")
    .executeTakeFirstOrThrow();
  return id;
}

function startOf(request: ChainRequest): { cid: string; state: "queued" | "failed"; reason?: string } {
  try {
    const cid = decodeCid(request.cid);
    if (isPieceCid(cid)) parsePieceCid(cid);
    return { cid: cid.toString(), state: "queued" };
  } catch (error) {
    return { cid: "", state: "failed", reason: describeError(error) };
  }
}

/** Of the terms that no later call can change. */
function digestOf({ requester, cid, shardSize, replicas, rate, deadline, origins }: ChainRequest): string {
  const terms = [requester, cid.toString("hex"), shardSize, replicas, rate, deadline, origins];
  return createHash("sha256").update(JSON.stringify(terms)).digest("hex");
}
