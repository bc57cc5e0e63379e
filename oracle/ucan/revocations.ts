import { hash } from "node:crypto";
import type * as Ucanto from "@ucanto/interface";
import { equals } from "multiformats/bytes";
import { CID } from "multiformats/cid";
import type { Database } from "../../store/database.ts";

export const REQUEST_FACT = "access/request";

/** The part of an authorization that this needs. */
interface Chain {
  delegation: Ucanto.Delegation;
  proofs: Chain[];
}

export async function revoke(db: Database, delegation: Ucanto.Delegation, revoker: string): Promise<Date> {
  const { createdAt } = await db
    .insertInto("revocations")
    .values({ fingerprint: fingerprintOf(delegation), revoker })
    .onConflict((conflict) => conflict.columns(["fingerprint", "revoker"]).doUpdateSet({ revoker }))
    .returning("createdAt")
    .executeTakeFirstOrThrow();
  return createdAt;
}

/** The first delegation in a chain that its audience, its issuer or an issuer above it has revoked. */
export async function findRevoked(db: Database, chain: Chain): Promise<Ucanto.Delegation | undefined> {
  const links = linksOf(chain).map(({ delegation, proofs }) => ({
    delegation,
    proofs,
    fingerprint: fingerprintOf(delegation),
  }));
  const revocations = await db
    .selectFrom("revocations")
    .select(["fingerprint", "revoker"])
    .where(
      "fingerprint",
      "in",
      links.map(({ fingerprint }) => fingerprint),
    )
    .where(
      "revoker",
      "in",
      links.flatMap(({ delegation }) => [delegation.issuer.did(), delegation.audience.did()]),
    )
    .execute();
  return links.find((link) => {
    const parties: string[] = [
      link.delegation.audience.did(),
      ...linksOf(link).map((above) => above.delegation.issuer.did()),
    ];
    return revocations.some(
      ({ fingerprint, revoker }) => equals(fingerprint, link.fingerprint) && parties.includes(revoker),
    );
  })?.delegation;
}

/** A delegation with every proof that it brings. */
export function chainOf(delegation: Ucanto.Delegation): Chain {
  return { delegation, proofs: delegation.proofs.flatMap((proof) => ("data" in proof ? chainOf(proof) : [])) };
}

export function linksOf(chain: Chain): Chain[] {
  return [chain, ...chain.proofs.flatMap(linksOf)];
}

/**
 * Not its CID, since its holder can encode the same signed words in other ways. A login's delegation is made anew as the
 * account gains spaces, and all of those are one.
 */
function fingerprintOf({ data, issuer, audience, facts }: Ucanto.Delegation): Uint8Array {
  const signed = issuer.did().startsWith("did:mailto:")
    ? JSON.stringify([issuer.did(), audience.did(), CID.asCID(facts[0]?.[REQUEST_FACT])?.toString()])
    : data.format().replace(/\.[^.]*$/, "");
  return hash("sha256", signed, "buffer");
}
