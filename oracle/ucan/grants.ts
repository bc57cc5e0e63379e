// The spaces that the operator provisions, and the delegations that the node issues for them.
import { randomBytes } from "node:crypto";
import { CAR, delegate, DID } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { ed25519 } from "@ucanto/principal";
import { base64 } from "multiformats/bases/base64";
import { CID } from "multiformats/cid";
import { identity } from "multiformats/hashes/identity";
import type { DelegationRecord, NewDelegation } from "../../client/space-schemas.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { type Paging, readPage } from "../../store/paging.ts";
import type { Page } from "../../client/content-schemas.ts";
import { type AskedTerms, resolveTerms } from "../contents/terms.ts";
import { addSpace, type Space } from "../spaces/records.ts";
import { addressOf, keyOf } from "./accounts.ts";
import type { UcanContext } from "./context.ts";
import { archiveOf, extract, keepDelegation } from "./delegations.ts";
import { chainOf, findRevoked, revoke } from "./revocations.ts";

const MAX_ABILITIES = 32;
const ABILITY = /^(\*|[a-z0-9.-]{1,32}(\/[a-z0-9.-]{1,32}){0,5}\/([a-z0-9.-]{1,32}|\*))$/;

/** Without a DID the node makes the space. Its key then delegates everything to the node's, and is not kept. */
export async function provisionSpace(
  context: UcanContext,
  { projectId, name, did, terms }: { projectId: number; name: string; did?: string; terms: AskedTerms },
): Promise<Space> {
  await resolveTerms(context, { projectId, keyId: null }, terms);
  const record = { projectId, name, terms, account: null };
  if (did !== undefined) return addSpace(context.db, { ...record, did: keyOf(did, "A space").did(), authority: null });
  const owner = await ed25519.generate();
  const capabilities: Ucanto.Capabilities = [{ can: "*", with: owner.did() }];
  const authority = await delegate({ issuer: owner, audience: context.key, capabilities, expiration: Infinity });
  return addSpace(context.db, { ...record, did: owner.did(), authority: await archiveOf(authority) });
}

export async function delegateSpace(
  context: UcanContext,
  space: Space,
  { audience, abilities, lifeMs }: { audience: string; abilities: string[]; lifeMs: number },
): Promise<NewDelegation> {
  if (!space.authority)
    throw new HoldfastError(
      "conflict",
      `The node does not own the space ${space.did}; only its owner can delegate it.`,
    );
  const delegation = await delegate({
    issuer: context.key,
    audience: audienceOf(audience.trim()),
    capabilities: capabilitiesOn(space.did, checkAbilities(abilities)),
    expiration: Math.ceil((Date.now() + lifeMs) / 1000),
    // Or one that is issued again in the same second would be the revoked one.
    nonce: randomBytes(8).toString("hex"),
    facts: [{ space: { name: space.name } }],
    proofs: [await extract(space.authority)],
  });
  const archive = await keepDelegation(context.db, space.id, delegation);
  const proof = CID.createV1(CAR.code, identity.digest(archive)).toString(base64);
  return { ...(await describeDelegation(context, space, delegation)), proof };
}

/** Those that the node has issued or been sent, newest first. */
export async function listDelegations(
  context: UcanContext,
  space: Space,
  paging: Paging,
): Promise<Page<DelegationRecord>> {
  const kept = context.db.selectFrom("delegations").select("archive").where("spaceId", "=", space.id);
  const { total, items } = await readPage(kept.orderBy("createdAt", "desc"), paging, ({ archive }) => archive);
  return {
    total,
    items: await Promise.all(items.map(async (archive) => describeDelegation(context, space, await extract(archive)))),
  };
}

/** In the space's name, which stands above every chain that leads to it. */
export async function revokeDelegation(context: UcanContext, space: Space, cid: CID): Promise<DelegationRecord> {
  const kept = context.db.selectFrom("delegations").select("archive").where("spaceId", "=", space.id);
  const row = await kept.where("cid", "=", cid.toString()).executeTakeFirst();
  if (!row) throw new HoldfastError("not-found", `The node has no delegation ${cid.toString()} for the space.`);
  const delegation = await extract(row.archive);
  await revoke(context.db, delegation, space.did);
  return describeDelegation(context, space, delegation);
}

export function checkAbilities(given: string[]): string[] {
  const abilities = [...new Set(given.map((can) => can.trim().toLowerCase()))];
  if (abilities.length === 0 || abilities.length > MAX_ABILITIES) {
    throw new HoldfastError("invalid-argument", `Name from 1 to ${MAX_ABILITIES} abilities.`);
  }
  const unfit = abilities.find((can) => !ABILITY.test(can));
  if (unfit !== undefined)
    throw new HoldfastError("invalid-argument", `${quote(unfit)} is not an ability, such as upload/add or upload/*.`);
  return abilities;
}

export function capabilitiesOn(resource: string, abilities: string[]): Ucanto.Capabilities {
  return abilities.map((can) => ({ can, with: resource })) as Ucanto.Capabilities;
}

async function describeDelegation(
  { db }: UcanContext,
  space: Space,
  delegation: Ucanto.Delegation,
): Promise<DelegationRecord> {
  return {
    cid: delegation.cid.toString(),
    space: space.did,
    audience: delegation.audience.did(),
    abilities: delegation.capabilities.map(({ can }) => can),
    expiresAt: new Date(delegation.expiration * 1000).toJSON(),
    revoked: (await findRevoked(db, chainOf(delegation))) !== undefined,
  };
}

function audienceOf(did: string): Ucanto.Principal {
  if (!did.startsWith("did:mailto:")) return keyOf(did, "An audience that is no did:mailto");
  addressOf(did);
  return DID.parse(did);
}
