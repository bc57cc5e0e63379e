import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { TASK } from "../context.ts";
import { lockProject } from "../projects/projects.ts";
import { release } from "../projects/room.ts";
import { type Content, type ContentRef, contentsOf, noContent, whereRef } from "./records.ts";

/**
 * Gives up a project's hold on content, in a transaction. Its order ends, so no more deals are made for it; those that
 * there are run on. Its blocks are collected once nothing needs them.
 */
export async function removeContent(trx: Database, projectId: number, ref: ContentRef): Promise<Content[]> {
  await lockProject(trx, projectId);
  const removed = await whereRef(contentsOf(trx, projectId), ref).orderBy("contents.id").execute();
  if (removed.length === 0) throw noContent(ref);
  const aggregateIds: number[] = [];
  for (const { id, cid, size } of removed) {
    const { surplus } = await trx
      .deleteFrom("contents")
      .where("id", "=", id)
      .returning("surplus")
      .executeTakeFirstOrThrow();
    if (cid !== null && size !== null) await release(trx, projectId, { id, cid, size, surplus });
    const ended = { state: "ended", reason: "It was removed.", wanted: 0, warning: null } as const;
    await trx.updateTable("orders").set(ended).where("id", "=", id).execute();
    const placed = await trx.selectFrom("orderPieces").select("aggregateId").where("orderId", "=", id).execute();
    aggregateIds.push(...placed.flatMap(({ aggregateId }) => aggregateId ?? []));
  }
  // Last, since the order stage holds an order while it waits for these tasks.
  await wake(trx, TASK.aggregate, aggregateIds);
  return removed;
}
