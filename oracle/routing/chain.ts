// The node's chain of advertisements, as Postgres holds it.
import type { PrivateKey } from "@libp2p/interface";
import { peerIdFromPrivateKey } from "@libp2p/peer-id";
import { CID } from "multiformats/cid";
import type { Block } from "../../formats/dag/block.ts";
import { signAdvertisement, type UnsignedAdvertisement } from "../../formats/ipni/advertisement.ts";
import { inBatches } from "../../store/content/keys.ts";
import type { Database } from "../../store/database.ts";
import type { AdvertisementTable } from "../../store/tables/advertisements.ts";

const ROWS_PER_STATEMENT = 1000;

export interface Head extends Block {
  position: number;
}

/** What an advertisement says, apart from who and where the node is. */
export type Statement = Pick<UnsignedAdvertisement, "ContextID" | "Entries" | "Metadata" | "IsRm">;

export async function readHead(db: Database): Promise<Head | undefined> {
  const row = await db.selectFrom("advertisements").selectAll().orderBy("position", "desc").limit(1).executeTakeFirst();
  return row && { ...row, cid: CID.decode(row.cid) };
}

export async function readAdvertisement(db: Database, cid: CID): Promise<Uint8Array | undefined> {
  return (await db.selectFrom("advertisements").select("bytes").where("cid", "=", cid.bytes).executeTakeFirst())?.bytes;
}

/** It fails if the chain has grown beyond `head`, so that it cannot fork. */
export async function appendToChain(
  trx: Database,
  head: Head | undefined,
  { key, addresses }: { key: PrivateKey; addresses: string[] },
  statements: Statement[],
): Promise<void> {
  const own = { Provider: peerIdFromPrivateKey(key).toString(), Addresses: addresses };
  let { cid: previous, position = 0 } = head ?? {};
  for (const batch of inBatches(statements, ROWS_PER_STATEMENT)) {
    const rows: AdvertisementTable[] = [];
    for (const statement of batch) {
      const { cid, bytes } = await signAdvertisement({ PreviousID: previous, ...own, ...statement }, key);
      rows.push({ position: ++position, cid: cid.bytes, bytes });
      previous = cid;
    }
    await trx.insertInto("advertisements").values(rows).execute();
  }
}
