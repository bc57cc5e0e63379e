// Runs a handler once ucanto has found an invocation authorized.
import { Invocation } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { Verifier } from "@ucanto/principal";
import { provide as provideValidated } from "@ucanto/server";
import { Revoked, Schema, UnavailableProof } from "@ucanto/validator";
import { HoldfastError } from "../../formats/errors.ts";
import type { UcanContext } from "./context.ts";
import { explainRefusal } from "./refusals.ts";
import { findRevoked } from "./revocations.ts";

export interface Outcome {
  ok: object;
  fx?: Ucanto.Effects;
}

/** One request, which may hold several invocations. */
export interface Exchange {
  /** The API as this client reaches it. */
  apiUrl: string;
  signaturesChecked: number;
}

export interface Call<Capability> {
  capability: Capability;
  invocation: Ucanto.Invocation;
  exchange: Exchange;
}

export interface Method {
  can: string;
  /** Whether `/receipt/` gives its receipt afterwards. */
  keepsReceipt: boolean;
  /** A refusal is a HoldfastError. */
  run(context: UcanContext, invocation: Ucanto.Invocation, exchange: Exchange): Promise<Outcome>;
}

/** The validator tries every way through the proofs, and checks their signatures again on each. */
const MAX_SIGNATURES = 1000;

export function provide<Can extends Ucanto.Ability, With extends Ucanto.URI, Nb extends Ucanto.Caveats>(
  definition: Ucanto.CapabilityParser<Ucanto.Match<Ucanto.ParsedCapability<Can, With, Nb>>> & { can: Can },
  handle: (context: UcanContext, call: Call<Ucanto.ParsedCapability<Can, With, Nb>>) => Promise<Outcome> | Outcome,
  { keepsReceipt = false } = {},
): Method {
  const validate = provideValidated(definition, ({ capability }) => ({ ok: { capability } }));

  async function run(context: UcanContext, invocation: Ucanto.Invocation, exchange: Exchange): Promise<Outcome> {
    const revoked = new Map<string, Ucanto.Delegation>();
    const options = validatorOptions(context, exchange, revoked);
    // The validator stops at the first chain that it finds. An agent may hold a new delegation beside a revoked one.
    for (;;) {
      const known = revoked.size;
      const blocks = new Map([...invocation.blocks].filter(([cid]) => !revoked.has(cid)));
      const view = Invocation.create({ root: invocation.root, blocks });
      const result = await validate(view as Parameters<typeof validate>[0], options);
      if (result.ok) return handle(context, { capability: result.ok.capability, invocation, exchange });
      if (revoked.size === known) throw await explainRefusal(context, invocation, result.error, [...revoked.values()]);
    }
  }
  return { can: definition.can, keepsReceipt, run };
}

function validatorOptions(
  { db, service, key }: UcanContext,
  exchange: Exchange,
  revoked: Map<string, Ucanto.Delegation>,
): Ucanto.InvocationContext {
  return {
    id: service,
    audience: Schema.literal(service.did()).or(Schema.literal(key.did())),
    principal: {
      parse(did) {
        if (++exchange.signaturesChecked > MAX_SIGNATURES) {
          throw new HoldfastError(
            "too-large",
            `The proofs need more than ${MAX_SIGNATURES} signature checks; send fewer.`,
          );
        }
        try {
          return Verifier.parse(did);
        } catch {
          throw new HoldfastError("unauthorized", `${did} is neither an Ed25519 nor an RSA key.`);
        }
      },
    },
    resolve: (link) => ({ error: new UnavailableProof(link) }),
    async validateAuthorization(authorization) {
      const delegation = await findRevoked(db, authorization);
      if (!delegation) return { ok: {} };
      revoked.set(delegation.cid.toString(), delegation);
      return { error: new Revoked(delegation) };
    },
  };
}
