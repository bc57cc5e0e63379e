// Which processes share this database, and what each of them does.
import { hostname } from "node:os";
import { type Selectable, sql } from "kysely";
import type { Logger } from "pino";
import { describeError } from "../formats/errors.ts";
import type { Database } from "./database.ts";
import { keepRenewing } from "./renewal.ts";
import type { NodeTable } from "./tables/nodes.ts";

export type NodeRecord = Omit<Selectable<NodeTable>, "home">;
export type NodeIdentity = Pick<NodeRecord, "id" | "site" | "roles">;
export type NodeAddresses = Pick<NodeRecord, "apiUrl" | "gatewayUrl" | "multiaddrs">;

export const NO_ADDRESSES: NodeAddresses = { apiUrl: null, gatewayUrl: null, multiaddrs: [] };

const HEARTBEAT_MS = 2000;

/** For a query on `nodes`. */
const isLiveNode = sql<boolean>`nodes.seen_at > now() - interval '10 seconds'`;

export interface Membership extends AsyncDisposable {
  /** The live nodes as of the last heartbeat, this one among them. */
  members(): NodeRecord[];
  /** Tells the others where they can reach this node. */
  offer(addresses: Partial<NodeAddresses>): Promise<void>;
}

/** Oldest first. */
export function liveNodes(db: Database): Promise<NodeRecord[]> {
  return db
    .selectFrom("nodes")
    .select(["id", "host", "site", "roles", "apiUrl", "gatewayUrl", "multiaddrs", "startedAt", "seenAt"])
    .where(isLiveNode)
    .orderBy("startedAt")
    .execute();
}

/** The caller holds the lock of `home`, so whatever ran there before is dead, and need not be waited for. */
export async function joinCluster(db: Database, node: NodeIdentity, home: string, log: Logger): Promise<Membership> {
  let addresses = NO_ADDRESSES;
  let members: NodeRecord[] = [];
  let last: Promise<unknown> = Promise.resolve();

  async function write(): Promise<void> {
    await db
      .insertInto("nodes")
      .values({ ...node, home, host: hostname(), ...addresses })
      .onConflict((conflict) => conflict.column("id").doUpdateSet({ ...addresses, seenAt: sql`now()` }))
      .execute();
    members = await liveNodes(db);
  }
  // In turn, so that no earlier heartbeat overwrites newer addresses.
  const beat = (): Promise<void> => (last = last.then(write, write));

  await sql`
    with gone as (delete from nodes where home = ${home} or seen_at < now() - interval '1 day' returning id)
    update leases set held_until = now() where node in (select id from gone)
  `.execute(db);
  await beat();
  const heartbeat = keepRenewing(HEARTBEAT_MS, beat, (error) =>
    log.warn({ reason: describeError(error) }, "Could not tell the cluster that this node is alive"),
  );

  return {
    members: () => members,
    offer(changed) {
      addresses = { ...addresses, ...changed };
      return beat();
    },
    async [Symbol.asyncDispose]() {
      await heartbeat.stop();
      // Left behind, the row goes stale by itself.
      await db
        .deleteFrom("nodes")
        .where("id", "=", node.id)
        .execute()
        .catch(() => undefined);
    },
  };
}
