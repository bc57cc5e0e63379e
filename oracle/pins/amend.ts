// For the transaction that adds content, when more is known of it than when its upload began.
import type { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import type { Database } from "../../store/database.ts";
import { contentsOf, whereRef } from "../contents/records.ts";
import type { OrderTerms } from "../contents/terms.ts";

/** No stage has seen the order yet, so its terms may still change. */
export async function amendContent(
  trx: Database,
  id: number,
  { name, terms }: { name: string; terms?: OrderTerms },
): Promise<void> {
  await trx.updateTable("contents").set({ name }).where("id", "=", id).execute();
  if (terms) await trx.updateTable("orders").set(terms).where("id", "=", id).execute();
}

/** The project is locked by then, so of two that race just one is added. */
export async function refuseDuplicate(trx: Database, projectId: number, id: number, cid: CID): Promise<void> {
  const other = await whereRef(contentsOf(trx, projectId), cid)
    .where("contents.id", "!=", id)
    .where("orders.state", "not in", ["failed", "ended"])
    .limit(1)
    .executeTakeFirst();
  if (other) throw new HoldfastError("duplicate", `The project has ${cid.toString()} already, as content ${other.id}.`);
}
