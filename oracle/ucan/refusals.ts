// Turns the validator's tree of failures into a sentence that a person can act on. It decides nothing.
import { isDelegation } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { HoldfastError } from "../../formats/errors.ts";
import { readSpace } from "../spaces/records.ts";
import type { UcanContext } from "./context.ts";
import { delegationsTo } from "./delegations.ts";

/** As the validator's errors nest. */
interface Failure {
  name: string;
  message: string;
  cause?: Failure;
  causes?: Failure[];
  info?: Omit<Failure, "name" | "message">;
  invalidProofs?: Failure[];
  failedProofs?: Failure[];
  delegationErrors?: Failure[];
  delegation?: Ucanto.Delegation;
  audience?: Ucanto.Principal;
  link?: Ucanto.Link;
}

const MOST_CAUSES = 3;
const MOST_ABILITIES = 20;
const MOST_CAPABILITIES_READ = 100;

export async function explainRefusal(
  context: UcanContext,
  invocation: Ucanto.Invocation,
  failure: { name: string } | undefined,
  revoked: Ucanto.Delegation[],
): Promise<HoldfastError> {
  const [agent, { can, with: resource }] = [invocation.issuer.did(), invocation.capabilities[0]];
  if (failure?.name === "InvalidAudience") {
    const message = `The invocation is addressed to the audience ${invocation.audience.did()}, and this node is ${context.service.did()}.`;
    return new HoldfastError("invalid-audience", message);
  }
  const causes = new Set(revoked.map(({ cid }) => `The delegation ${cid.toString()} has been revoked.`));
  for (const leaf of leavesOf(failure as Failure)) {
    if (causes.size >= MOST_CAUSES) break;
    // Revoked delegations and strangers' attestations were withheld from the validator.
    const isWithheld = leaf.name === "UnavailableProof" && invocation.blocks.has(String(leaf.link));
    if (!isWithheld) causes.add(describe(leaf, invocation));
  }
  const why = causes.size > 0 ? [...causes].slice(0, MOST_CAUSES).join(" ") : await explainLack(context, invocation);
  return new HoldfastError("unauthorized", `${agent} may not ${can} on ${resource}. ${why}`);
}

function leavesOf(failure: Failure): Failure[] {
  if (failure.name === "ProofError" && failure.cause) return leavesOf(failure.cause);
  if (failure.name !== "Unauthorized" && failure.name !== "InvalidClaim") return [failure];
  const { causes = [], invalidProofs = [], failedProofs = [], delegationErrors = [] } = failure.info ?? failure;
  return [...causes, ...invalidProofs, ...failedProofs, ...delegationErrors].flatMap(leavesOf);
}

function describe(failure: Failure, invocation: Ucanto.Invocation): string {
  const { name, delegation, audience } = failure;
  if (name === "DIDKeyResolutionError") return "An account's delegation is not attested by this node; log in again.";
  if (!delegation) return `${messageOf(failure).replace(/\s+/g, " ").replace(/\.$/, "")}.`;
  const it = delegation.cid.equals(invocation.cid) ? "The invocation" : `The delegation ${delegation.cid.toString()}`;
  if (name === "Expired") return `${it} expired at ${timeOf(delegation.expiration)}.`;
  if (name === "NotValidBefore") return `${it} is not valid before ${timeOf(delegation.notBefore ?? 0)}.`;
  if (name === "InvalidAudience")
    return `${it} is addressed to the audience ${delegation.audience.did()}, not to ${audience?.did()}.`;
  if (name === "InvalidSignature") return `${it} has no valid signature of ${delegation.issuer.did()}.`;
  return `${it} is not attested by this node; log in again.`;
}

/** The validator words it only now, as JSON, which cannot hold every number that a caveat can. */
function messageOf(failure: Failure): string {
  try {
    return failure.message;
  } catch {
    return "A capability has a caveat that is malformed";
  }
}

/** Nothing was wrong with the proofs, except that they do not reach. */
async function explainLack({ db }: UcanContext, invocation: Ucanto.Invocation): Promise<string> {
  const [agent, { can, with: resource }] = [invocation.issuer.did(), invocation.capabilities[0]];
  const brought = invocation.proofs.filter(isDelegation);
  if (brought.length > 0) return explainNarrow(brought, invocation);

  // The client leaves out the delegations that it can tell are of no use. The node may know the one in question.
  const space = await readSpace(db, resource);
  const [latest] = space ? await delegationsTo(db, agent, { spaceId: space.id, limit: 1, withExpired: true }) : [];
  if (latest && latest.expiration * 1000 <= Date.now())
    return describe({ name: "Expired", message: "", delegation: latest }, invocation);
  if (latest && !grants([latest], resource).some((ability) => covers(ability, can)))
    return explainNarrow([latest], invocation);
  return `It brought no delegation. The client leaves out one that has expired, that is addressed to another audience, or that does not grant ${can}.`;
}

function explainNarrow(delegations: Ucanto.Delegation[], { capabilities }: Ucanto.Invocation): string {
  const [{ can, with: resource }] = capabilities;
  const granted = grants(delegations, resource);
  if (granted.length === 0) return "Its delegations are for other resources.";
  if (granted.some((ability) => covers(ability, can))) {
    return `Its delegation names the ability, but does not show that its issuer has ${can} to give.`;
  }
  return `Its delegation is too narrow: it grants ${granted.slice(0, MOST_ABILITIES).join(", ")}, and not the ability ${can}.`;
}

/** Not `Delegation.allows`, which walks the proofs anew for each `ucan:*` at each level. */
function grants(delegations: Ucanto.Delegation[], resource: string): string[] {
  const abilities = delegations.flatMap(({ issuer, capabilities, proofs }) => {
    const on = (uri: string): string[] =>
      capabilities.flatMap((each) => (each.with === uri ? each.can : [])).slice(0, MOST_CAPABILITIES_READ);
    const passed = on("ucan:*");
    if (passed.length === 0) return on(resource);
    const held = issuer.did() === resource ? ["*"] : grants(proofs.filter(isDelegation), resource);
    const within = (some: string[], patterns: string[]): string[] =>
      some.filter((can) => patterns.some((pattern) => covers(pattern, can)));
    return [...on(resource), ...within(held, passed), ...within(passed, held)];
  });
  return [...new Set(abilities)].slice(0, MOST_CAPABILITIES_READ);
}

export function covers(pattern: string, can: string): boolean {
  return pattern.endsWith("*") ? can.startsWith(pattern.slice(0, -1)) : pattern === can;
}

function timeOf(seconds: number): string {
  return new Date(seconds * 1000).toJSON() ?? `${seconds} s after 1970`;
}
