import { type Kysely, sql } from "kysely";

export async function up(db: Kysely<unknown>): Promise<void> {
  await sql`create index chain_replicas_by_piece on chain_replicas (root, size)`.execute(db);
}
