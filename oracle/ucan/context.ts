import type { Signer } from "@ucanto/interface";
import { ed25519 } from "@ucanto/principal";
import type { OracleContext } from "../context.ts";
import type { ServiceIdentity } from "./identity.ts";

export interface UcanContext extends OracleContext {
  /** The node under its `did:web`. */
  service: Signer<`did:web:${string}`>;
  /** The same key under its `did:key`, which outlasts a change of address. */
  key: Signer<`did:key:${string}`>;
  /** By the operator's word. */
  apiUrl: string;
}

export async function ucanContext(
  context: OracleContext,
  { did, apiUrl, secret }: ServiceIdentity,
): Promise<UcanContext> {
  const key = await ed25519.derive(secret);
  return { ...context, service: key.withDID(did), key, apiUrl };
}
