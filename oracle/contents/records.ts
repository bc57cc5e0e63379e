import { type SelectQueryBuilder, sql } from "kysely";
import { CID } from "multiformats/cid";
import type { ContentRecord } from "../../client/content-schemas.ts";
import { spellingsOf } from "../../formats/cid.ts";
import type { ContentRef } from "../../formats/content-ref.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import type { Tables } from "../../store/tables/index.ts";
import type { OrderState } from "../../store/tables/oracle.ts";
import { withoutOthersContent } from "../aggregate/records.ts";

/** A project's content, with what its order says of it. */
export interface Content {
  id: number;
  projectId: number;
  keyId: number | null;
  cid: string | null;
  name: string;
  size: number | null;
  meta: Record<string, string>;
  origins: string[];
  createdAt: Date;
  state: OrderState;
  reason: string | null;
  /** Why an aggregate that it is in lacks deals. It may name another project's content; see `reasonOf`. */
  holdUp: string | null;
  replicas: number;
  copies: number;
}

export type { ContentRef };

export type ContentQuery = SelectQueryBuilder<Tables, "contents" | "orders", Content>;

const HOLD_UP = sql<string | null>`case when orders.state in ('dealing', 'degraded') then (
  select aggregates.reason from order_pieces join aggregates on aggregates.id = aggregate_id
  where order_id = orders.id and aggregates.reason is not null limit 1
) end`;

export function contentsOf(db: Database, projectId: number): ContentQuery {
  return db
    .selectFrom("contents")
    .innerJoin("orders", "orders.id", "contents.id")
    .select(["contents.id", "contents.projectId", "contents.keyId", "contents.cid", "contents.name", "contents.size"])
    .select(["contents.meta", "contents.origins", "contents.createdAt"])
    .select(["orders.state", "orders.reason", "orders.replicas", "orders.copies"])
    .select(HOLD_UP.as("holdUp"))
    .where("contents.projectId", "=", projectId);
}

export function whereRef(query: ContentQuery, ref: ContentRef): ContentQuery {
  return ref instanceof CID
    ? query.where("contents.cid", "in", spellingsOf(ref))
    : query.where("contents.id", "=", ref);
}

/** Of several with one CID, the newest that is pinned. Another project's content is as unknown as none. */
export async function findContent(db: Database, projectId: number, ref: ContentRef): Promise<Content> {
  const content = await whereRef(contentsOf(db, projectId), ref)
    .orderBy((eb) => eb("contents.size", "is", null))
    .orderBy("contents.id", "desc")
    .limit(1)
    .executeTakeFirst();
  if (!content) throw noContent(ref);
  return content;
}

export function noContent(ref: ContentRef): HoldfastError {
  return new HoldfastError("not-found", `The project has no content ${ref.toString()}.`);
}

export function reasonOf({ reason, holdUp, cid }: Content): string | null {
  return [reason, holdUp && withoutOthersContent(holdUp, cid)].filter(Boolean).join(" ") || null;
}

export function describeContent(content: Content): ContentRecord {
  const { id, cid, name, size, state, replicas: target, copies, createdAt } = content;
  return { id, cid, name, size, state, reason: reasonOf(content), target, copies, createdAt: createdAt.toISOString() };
}
