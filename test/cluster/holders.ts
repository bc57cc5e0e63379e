// Which process holds the indexer or the oracle's key.
import { sql } from "kysely";
import { INDEXER_LEASE } from "../../indexer/progress.ts";
import { signerLease } from "../../oracle/outbox/sender.ts";
import { until } from "../support/helpers.ts";

export function holderOf({ db, nodes, oracle }, what: "indexer" | "key") {
  const name = what === "indexer" ? INDEXER_LEASE : signerLease(oracle.address);
  return until(`a node holds the ${what}`, async () => {
    const { rows } = await sql<any>`
      select home from leases join nodes on nodes.id = leases.node where name = ${name} and held_until > now()
    `.execute(db);
    return nodes.find((node) => node.ready && node.home === rows[0]?.home);
  });
}
