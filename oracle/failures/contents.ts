// A project's content whose order has failed. A retry reopens that very order, so nothing is added or charged twice.
import { sql } from "kysely";
import { holdPieces } from "../../store/content/holds.ts";
import { isAny } from "../../store/content/pieces.ts";
import type { Database } from "../../store/database.ts";
import { wake } from "../../store/tasks/schedule.ts";
import { type OracleContext, TASK } from "../context.ts";
import { type Order, type OrderPiece, piecesOf, readOrder, TIME_TO_SERVE, updateOrder } from "../orders/records.ts";
import type { Caller } from "../projects/keys.ts";
import { lockProject } from "../projects/projects.ts";
import { heldSize, roomFor } from "../projects/room.ts";
import { denialOf } from "./denial.ts";
import { type FailureHandler, refusal, retryUnless } from "./kind.ts";

interface Owned extends Caller {
  id: number;
  cid: string | null;
  name: string;
  size: number | null;
  project: string;
}

export const failedContents: FailureHandler = {
  rows: sql`
    select '', id, over_at, reason from orders
    where state = 'failed' and exists (select from contents where contents.id = orders.id)
  `,

  async diagnose(context, { subject: id }) {
    const { db } = context;
    const content = await readOwned(db, id);
    if (!content) return undefined;
    const { cid, name, size, project } = content;
    const obstacle = (await denialOf(context, await readOrder(db, id))) ?? (await obstacleOf(db, context, content));
    const effect =
      size === null
        ? "Fetches it again from the same sources, within the project's quota."
        : "Puts it back in its bucket with a new deadline, unless a deal holds it by now.";
    return { title: name === "" ? `Content ${id}` : name, cid, project, retry: retryUnless(obstacle, effect) };
  },

  async retry(context, { subject: id }) {
    const { db, indexer } = context;
    const { projectId } = (await readOwned(db, id)) ?? {};
    if (projectId === undefined) return undefined;
    const denial = await denialOf(context, await readOrder(db, id));
    return db.transaction().execute(async (trx) => {
      // Whoever removes content, a user or the collector, holds this lock.
      await lockProject(trx, projectId);
      const content = await readOwned(trx, id);
      if (!content) return undefined;
      const order = await readOrder(trx, id);
      if (order.state !== "failed") return { retried: false, message: `Content ${id} is ${order.state}, not failed.` };
      const obstacle = denial ?? (await obstacleOf(trx, context, content));
      if (obstacle !== undefined) throw refusal(obstacle);
      const deadline = indexer.headEpoch() + TIME_TO_SERVE;
      if (content.size !== null) {
        await dealAgain(trx, order, deadline);
        return { retried: true, message: `Content ${id} has a new deadline for its deals.` };
      }
      await updateOrder(trx, order, { state: "queued", reason: null, pinBy: null, deadline });
      await wake(trx, TASK.fetch, id);
      return { retried: true, message: `Content ${id} is being fetched again.` };
    });
  },
};

function readOwned(db: Database, id: number): Promise<Owned | undefined> {
  return db
    .selectFrom("contents")
    .innerJoin("projects", "projects.id", "contents.projectId")
    .select(["contents.id", "projectId", "keyId", "cid", "contents.name", "size", "projects.name as project"])
    .where("contents.id", "=", id)
    .executeTakeFirst();
}

async function obstacleOf(db: Database, { settings }: OracleContext, content: Owned): Promise<string | undefined> {
  if (content.cid === null) return "Its URL was forgotten when it failed, since it may hold a secret. Add it again.";
  if (content.size !== null) {
    const pieceIds = (await piecesOf(db, content.id)).map(({ pieceId }) => pieceId);
    return (await isAny(db, pieceIds, "damaged")) ? "The node's copy has lost a block. Upload it again." : undefined;
  }
  // The fetch holds it to the room that there is. This only spares one that could not keep a byte.
  const freed = await heldSize(db, content.projectId, content.cid);
  const room = await roomFor(db, content, settings.maxSize, { freed });
  return room.bytes === 0 ? room.refusal.message : undefined;
}

async function dealAgain(trx: Database, order: Order, deadline: number): Promise<void> {
  const pieces = await piecesOf(trx, order.id);
  const held = pieces.map(({ pieceId }) => ({ id: pieceId }));
  await holdPieces(trx, held);
  // Placed anew, it could be paid for in a second aggregate while the first is being stored.
  const state = (await hasLiveDeal(trx, pieces)) ? "dealing" : "pinned";
  await updateOrder(trx, order, { state, reason: null, deadline });
  await wake(trx, TASK.order, order.id);
}

async function hasLiveDeal(db: Database, pieces: OrderPiece[]): Promise<boolean> {
  const aggregateIds = pieces.flatMap(({ aggregateId }) => aggregateId ?? []);
  if (aggregateIds.length < pieces.length) return false;
  const deal = await db
    .selectFrom("deals")
    .select("id")
    .where("aggregateId", "in", aggregateIds)
    .where("state", "not in", ["ended", "failed"])
    .limit(1)
    .executeTakeFirst();
  return deal !== undefined;
}
