import { parseCid } from "../../formats/cid.ts";
import { HoldfastError } from "../../formats/errors.ts";
import type { OracleContext } from "../context.ts";
import type { Order } from "../orders/records.ts";

/** Why a denied order gets no retry. Call it outside a transaction: screening takes connections and locks of its own. */
export async function denialOf({ denyList }: OracleContext, { cid, contentRoot }: Order): Promise<string | undefined> {
  if (cid === "") return undefined;
  try {
    await denyList.checkContent(parseCid(contentRoot ?? cid));
    return undefined;
  } catch (error) {
    if (!(error instanceof HoldfastError) || error.code !== "denied") throw error;
    return "It is on this node's deny list.";
  }
}
