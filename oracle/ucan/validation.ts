// What ucanto's validator is given to work with. It tries every way through the proofs, so each step of it is counted.
import { hash } from "node:crypto";
import { Delegation, UCAN } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { Verifier } from "@ucanto/principal";
import { Revoked, Schema, UnavailableProof } from "@ucanto/validator";
import { HoldfastError } from "../../formats/errors.ts";
import type { UcanContext } from "./context.ts";
import { covers } from "./refusals.ts";
import { findRevoked } from "./revocations.ts";

const MAX_SIGNATURES = 1000;
/** A step is about the work of one proof, one capability or one KiB. */
const MAX_STEPS = 50_000;
const STEPS_PER_ATTESTATION = 10;
/** The caveats that are claimed are read again for each capability that may grant them. */
const CAVEAT_BYTES_PER_STEP = 4096;

// Its types do not resolve from here.
const { verifySignature } = UCAN as {
  verifySignature: (ucan: Ucanto.Delegation["data"], verifier: Ucanto.Verifier) => Promise<boolean> | boolean;
};

/** The work that one request has caused before it is known to be authorized. */
export class Effort {
  signatures = 0;
  steps = 0;
  /** For the node's own signatures, since each attestation is checked again for each session. */
  readonly verdicts = new Map<string, boolean>();

  check(): void {
    if (this.signatures <= MAX_SIGNATURES && this.steps <= MAX_STEPS) return;
    const limit = this.steps > MAX_STEPS ? `${MAX_STEPS} steps to check` : `${MAX_SIGNATURES} signature checks`;
    throw new HoldfastError("too-large", `The proofs need more than ${limit}; send fewer.`);
  }
}

/** For the invocation without its blocks, so that the validator asks for a proof whenever it comes to one. */
export function validatorOptions(
  { db, service, key }: UcanContext,
  invocation: Ucanto.Invocation,
  effort: Effort,
  revoked: Map<string, Ucanto.Delegation>,
): Ucanto.InvocationContext {
  const authority = countedAuthority(service, effort);
  const [{ can }] = invocation.capabilities;
  let largest = invocation.bytes.length;

  async function resolve(link: Ucanto.UCANLink): Promise<Ucanto.Result<Ucanto.Delegation, Ucanto.UnavailableProof>> {
    const unavailable = (): { error: Ucanto.UnavailableProof } => ({ error: new UnavailableProof(link) });
    const root = invocation.blocks.get(link.toString()) as Ucanto.UCANBlock | undefined;
    if (++effort.steps > MAX_STEPS || !root || revoked.has(link.toString())) return unavailable();
    const proof = Delegation.create({ root });
    const { capabilities, bytes } = proof;
    largest = Math.max(largest, bytes.length);
    const fitting = capabilities.filter((capability) => covers(capability.can, can)).length;
    effort.steps += capabilities.length + bytes.length / 1024 + (fitting * largest) / CAVEAT_BYTES_PER_STEP;
    if (effort.steps > MAX_STEPS) return unavailable();
    // Only the node's own attestations count. The validator would try the others on each other, in every order.
    const isAttestation = capabilities.at(0)?.can === "ucan/attest";
    return isAttestation && !(await verifySignature(proof.data, authority)) ? unavailable() : { ok: proof };
  }

  return {
    // It is asked to verify, never to sign.
    id: authority as Ucanto.Signer,
    audience: Schema.literal(service.did()).or(Schema.literal(key.did())),
    principal: {
      parse(did) {
        effort.signatures++;
        effort.check();
        return verifierOf(did, async (payload, signature) => Verifier.parse(did).verify(payload, signature));
      },
    },
    // The validator's own rule. It is asked before each step down, and what `resolve` throws would be swallowed.
    canIssue(capability, issuer) {
      effort.check();
      return capability.with === issuer;
    },
    resolve,
    async validateAuthorization(authorization) {
      const delegation = await findRevoked(db, authorization);
      if (!delegation) return { ok: {} };
      revoked.set(delegation.cid.toString(), delegation);
      return { error: new Revoked(delegation) };
    },
  };
}

function countedAuthority(service: Ucanto.Signer, effort: Effort): Ucanto.Verifier {
  const checked = verifierOf(service.did(), async (payload, signature) => {
    const name = `${hash("sha256", payload)} ${hash("sha256", signature)}`;
    if (!effort.verdicts.has(name)) {
      effort.signatures++;
      effort.verdicts.set(name, await service.verifier.verify(payload, signature));
    }
    return effort.verdicts.get(name) === true;
  });
  return {
    ...checked,
    verify(payload, signature) {
      effort.steps += STEPS_PER_ATTESTATION;
      effort.check();
      return checked.verify(payload, signature);
    },
  };
}

/** A key that cannot be read has signed nothing. It must not fail the call, since strangers can add to a session. */
function verifierOf(
  did: Ucanto.DID,
  verify: (payload: Uint8Array, signature: Ucanto.Signature) => Promise<boolean>,
): Ucanto.Verifier {
  const verifier = {
    did: () => did,
    verify: (payload: Uint8Array, signature: Ucanto.Signature) => verify(payload, signature).catch(() => false),
  };
  // The validator uses no more of it.
  return verifier as unknown as Ucanto.Verifier;
}
