import type { Deployment } from "../chain/contracts.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { Database } from "../store/database.ts";
import type { EntityKind } from "../store/tables/chain.ts";
import type { BlockId } from "./blocks.ts";

export type Counts = Record<EntityKind, number>;
type Identity = Pick<Deployment, "chainId" | "contracts">;

/** How far the database has got, and the only way to write to the chain tables. */
export class Cursor {
  /** The entity tables reflect the chain at this epoch. */
  epoch = 0;
  counts: Counts = { replicas: 0, dealRequests: 0, requests: 0, claims: 0, bounties: 0, jobs: 0 };
  /** The newest block whose events have been read. */
  tip: BlockId | undefined;
  /** Goes into each commit, for the nodes that do not index. */
  headEpoch = 0;
  readonly #db: Database;
  #version = 0;

  private constructor(db: Database) {
    this.#db = db;
  }

  /** Claims an empty database for the deployment, and refuses one that holds another's. */
  static async open(db: Database, { chainId, fromEpoch, contracts }: Deployment): Promise<Cursor> {
    const cursor = new Cursor(db);
    const addresses = Object.fromEntries(Object.entries(contracts).map(([name, at]) => [name, at.toLowerCase()]));
    await db
      .insertInto("chainCursor")
      .values({
        chainId,
        contracts: JSON.stringify(addresses),
        epoch: Math.max(fromEpoch - 1, 0),
        counts: JSON.stringify(cursor.counts),
      })
      .onConflict((conflict) => conflict.doNothing())
      .execute();

    const stored = await db.selectFrom("chainCursor").selectAll().executeTakeFirstOrThrow();
    requireSameDeployment(stored, { chainId, contracts });
    await db
      .updateTable("chainCursor")
      .set({ contracts: JSON.stringify(addresses) })
      .execute();
    await cursor.reload();
    return cursor;
  }

  async reload(): Promise<void> {
    // The version comes first: if another indexer commits in between, our next commit is refused.
    const stored = await this.#db.selectFrom("chainCursor").selectAll().executeTakeFirstOrThrow();
    this.tip = await this.#db
      .selectFrom("chainBlocks")
      .selectAll()
      .orderBy("epoch", "desc")
      .limit(1)
      .executeTakeFirst();
    this.#version = stored.version;
    this.epoch = stored.epoch;
    this.counts = stored.counts;
  }

  /** Runs `write` in a transaction, unless another indexer has committed since this one last looked. */
  async commit(
    write: (trx: Database) => Promise<void>,
    moved: { epoch?: number; counts?: Counts } = {},
  ): Promise<void> {
    const { epoch = this.epoch, counts = this.counts } = moved;
    await this.#db.transaction().execute(async (trx) => {
      const { numUpdatedRows } = await trx
        .updateTable("chainCursor")
        .set({ version: this.#version + 1, epoch, headEpoch: this.headEpoch, counts: JSON.stringify(counts) })
        .where("version", "=", this.#version)
        .executeTakeFirstOrThrow();
      if (numUpdatedRows === 0n) throw new HoldfastError("overtaken", "Another indexer is writing to this database.");
      await write(trx);
    });
    this.#version++;
    this.epoch = epoch;
    this.counts = counts;
  }
}

/** A deployment may have gained a contract since the database was indexed. */
export function requireSameDeployment(stored: Identity, { chainId, contracts }: Identity): void {
  if (stored.chainId !== chainId) throw otherDeployment(`chain ${stored.chainId}, not chain ${chainId}`);
  const addresses: Record<string, string> = contracts;
  const others = Object.entries(stored.contracts).filter(([name, at]) => addresses[name]?.toLowerCase() !== at);
  if (others.length === 0) return;
  throw otherDeployment(`other contracts (${others.map((other) => other.join(" at ")).join(", ")})`);
}

function otherDeployment(which: string): HoldfastError {
  return new HoldfastError("other-deployment", `The database was indexed for ${which}; use another database.`);
}
