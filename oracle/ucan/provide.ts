// Runs a handler once ucanto has found an invocation authorized.
import { Invocation } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { provide as provideValidated } from "@ucanto/server";
import type { UcanContext } from "./context.ts";
import { explainRefusal } from "./refusals.ts";
import { type Effort, validatorOptions } from "./validation.ts";

export interface Outcome {
  ok: object;
  fx?: Ucanto.Effects;
}

/** One request, which may hold several invocations. */
export interface Exchange {
  /** The API as this client reaches it. */
  apiUrl: string;
  effort: Effort;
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

export function provide<Can extends Ucanto.Ability, With extends Ucanto.URI, Nb extends Ucanto.Caveats>(
  definition: Ucanto.CapabilityParser<Ucanto.Match<Ucanto.ParsedCapability<Can, With, Nb>>> & { can: Can },
  handle: (context: UcanContext, call: Call<Ucanto.ParsedCapability<Can, With, Nb>>) => Promise<Outcome> | Outcome,
  { keepsReceipt = false } = {},
): Method {
  const validate = provideValidated(definition, ({ capability }) => ({ ok: { capability } }));

  async function run(context: UcanContext, invocation: Ucanto.Invocation, exchange: Exchange): Promise<Outcome> {
    const revoked = new Map<string, Ucanto.Delegation>();
    const options = validatorOptions(context, invocation, exchange.effort, revoked);
    const bare = Invocation.create({ root: invocation.root });
    // The validator stops at the first chain that it finds. An agent may hold a new delegation beside a revoked one.
    for (;;) {
      const known = revoked.size;
      const result = await validate(bare as Parameters<typeof validate>[0], options);
      if (result.ok) return handle(context, { capability: result.ok.capability, invocation, exchange });
      exchange.effort.check();
      if (revoked.size === known) throw await explainRefusal(context, invocation, result.error, [...revoked.values()]);
    }
  }
  return { can: definition.can, keepsReceipt, run };
}
