import { CID } from "multiformats/cid";
import type { Database } from "../database.ts";

/** A piece's blocks in order, a page at a time, whether or not they are on the node. */
export async function* manifestPages(
  db: Database,
  pieceId: number,
  pageRows: number,
): AsyncGenerator<{ cid: CID; payloadOffset: number }[]> {
  for (let after: number | undefined = -1; after !== undefined;) {
    const rows: { cid: Uint8Array; payloadOffset: number }[] = await db
      .selectFrom("pieceBlocks")
      .select(["cid", "payloadOffset"])
      .where("pieceId", "=", pieceId)
      .where("payloadOffset", ">", after)
      .orderBy("payloadOffset")
      .limit(pageRows)
      .execute();
    yield rows.map(({ cid, payloadOffset }) => ({ cid: CID.decode(cid), payloadOffset }));
    after = rows[pageRows - 1]?.payloadOffset;
  }
}
