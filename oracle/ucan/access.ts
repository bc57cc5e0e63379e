// `access/*` and `ucan/revoke`: logging in, handing delegations on, and taking them back.
import * as Access from "@storacha/capabilities/access";
import * as Ucan from "@storacha/capabilities/ucan";
import { CAR, delegate, DID, isDelegation } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { Absentee } from "@ucanto/principal";
import { CID } from "multiformats/cid";
import { HoldfastError } from "../../formats/errors.ts";
import { type Login, requestLogin } from "../spaces/logins.ts";
import { provisionedSpace } from "../spaces/records.ts";
import { addressOf } from "./accounts.ts";
import type { UcanContext } from "./context.ts";
import { checkRoomForDelegation, delegationsTo, keepDelegation } from "./delegations.ts";
import { capabilitiesOn, checkAbilities } from "./grants.ts";
import { attachedDelegation, MAX_DEPTH } from "./message.ts";
import { provide } from "./provide.ts";
import { chainOf, findRevoked, linksOf, REQUEST_FACT, revoke } from "./revocations.ts";

const MAX_CLAIMED = 1000;
const MAX_DELEGATED = 100;
const MAX_SESSIONS = 10;
/** The client sends a session whole with every call, so these keep it well within a request's limits. */
const MAX_SESSION_PROOFS = 200;
const MAX_SESSION_BYTES = 256 * 1024;
const MAX_SESSION_CAPABILITIES = 2000;
/** Leaves the agent room to delegate further. */
const MAX_SESSION_DEPTH = MAX_DEPTH / 2;

export const authorize = provide(Access.authorize, async (context, { capability, invocation }) => {
  const { iss: account, att } = capability.nb;
  if (!account) throw new HoldfastError("invalid-argument", "The request names no account to log in to.");
  const asked = { request: invocation.cid.toString(), agent: capability.with, account, address: addressOf(account) };
  const expiresAt = await requestLogin(context, context.apiUrl, {
    ...asked,
    abilities: checkAbilities(att.map(({ can }) => can)),
  });
  return { ok: { request: invocation.cid, expiration: Math.floor(expiresAt.getTime() / 1000) } };
});

export const claim = provide(Access.claim, async (context, { capability }) => {
  const { db } = context;
  const claimed = await delegationsTo(db, capability.with, { limit: MAX_CLAIMED });
  const logins = db
    .selectFrom("logins")
    .selectAll()
    .where("agent", "=", capability.with)
    .where("confirmedAt", "is not", null);
  for (const login of await logins.orderBy("confirmedAt", "desc").limit(MAX_SESSIONS).execute()) {
    claimed.push(...(await sessionOf(context, login)));
  }
  return {
    ok: {
      delegations: Object.fromEntries(claimed.map((delegation) => [delegation.cid.toString(), carOf(delegation)])),
    },
  };
});

export const pass = provide(Access.delegate, async ({ db, service, key }, { capability, invocation }) => {
  const links = Object.values(capability.nb.delegations);
  if (links.length > MAX_DELEGATED)
    throw new HoldfastError("too-large", `Send at most ${MAX_DELEGATED} delegations at once.`);
  // The client lets its gateway serve each new space, provisioned or not. This node's gateway needs no such leave.
  const own: string[] = [service.did(), key.did()];
  const delegations = links
    .map((link) => attachedDelegation(invocation, link))
    .filter(({ audience }) => !own.includes(audience.did()));
  for (const delegation of delegations) {
    const space = await provisionedSpace(db, capability.with);
    await checkRoomForDelegation(db, space);
    await keepDelegation(db, space.id, delegation);
  }
  return { ok: {} };
});

export const takeBack = provide(
  Ucan.revoke,
  async ({ db }, { capability, invocation }) => {
    const delegation = attachedDelegation(invocation, capability.nb.ucan);
    const parties = [delegation.audience, ...linksOf(chainOf(delegation)).map((link) => link.delegation.issuer)];
    if (!parties.some((party) => party.did() === capability.with)) {
      const who = "its audience, its issuer or an issuer of its proofs";
      throw new HoldfastError(
        "unauthorized-revocation",
        `A delegation is revoked by ${who}, and ${capability.with} is none of them.`,
      );
    }
    return { ok: { time: (await revoke(db, delegation, capability.with)).getTime() } };
  },
  { keepsReceipt: true },
);

/** The account's delegation to the agent, with all that the account has been given so far, and the node's word for it. */
async function sessionOf(context: UcanContext, login: Login): Promise<Ucanto.Delegation[]> {
  const { db, service } = context;
  const shared = {
    audience: DID.parse(login.agent),
    facts: [{ [REQUEST_FACT]: CID.parse(login.request) }],
    expiration: Infinity,
  };
  const session = await delegate({
    ...shared,
    issuer: Absentee.from({ id: login.account as Ucanto.DID }),
    capabilities: capabilitiesOn("ucan:*", login.abilities),
    proofs: withinBounds(await delegationsTo(db, login.account, { limit: MAX_SESSION_PROOFS })),
  });
  if (await findRevoked(db, { delegation: session, proofs: [] })) return [];
  const attested = { issuer: service, with: service.did(), nb: { proof: session.cid } };
  return [session, await Ucan.attest.delegate({ ...shared, ...attested })];
}

/** Any space can send an account delegations, and those must not make its session unusable. */
function withinBounds(delegations: Ucanto.Delegation[]): Ucanto.Delegation[] {
  let [proofs, bytes, capabilities] = [0, 0, 0];
  return delegations.filter((delegation) => {
    const links = linksOf(chainOf(delegation)).map((link) => link.delegation);
    const ownProofs = links.reduce((sum, link) => sum + link.proofs.length, 1);
    const ownBytes = links.reduce((sum, link) => sum + link.bytes.length, 0);
    if (proofs + ownProofs > MAX_SESSION_PROOFS || bytes + ownBytes > MAX_SESSION_BYTES) return false;
    const ownCapabilities = capabilitiesIn(delegation);
    if (capabilities + ownCapabilities > MAX_SESSION_CAPABILITIES || depthOf(delegation) > MAX_SESSION_DEPTH)
      return false;
    [proofs, bytes, capabilities] = [proofs + ownProofs, bytes + ownBytes, capabilities + ownCapabilities];
    return true;
  });
}

/** As the client counts them: each `ucan:*` stands for all that the proofs have. */
function capabilitiesIn({ capabilities, proofs }: Ucanto.Delegation): number {
  const passing = capabilities.filter((capability) => capability.with === "ucan:*").length;
  const above = passing === 0 ? [] : proofs.filter(isDelegation).map(capabilitiesIn);
  return above.reduce((sum, count) => sum + passing * count, capabilities.length);
}

function depthOf({ proofs }: Ucanto.Delegation): number {
  return 1 + Math.max(0, ...proofs.filter(isDelegation).map(depthOf));
}

function carOf(delegation: Ucanto.Delegation): Uint8Array {
  const blocks = new Map([...delegation.export()].map((block) => [block.cid.toString(), block]));
  return CAR.encode({ roots: [delegation.root], blocks });
}
