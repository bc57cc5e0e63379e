// Reads a request's envelope. ucanto takes each block for what its CID says, and follows proofs however they branch.
import { hash } from "node:crypto";
import { CBOR, Delegation, isDelegation, Message } from "@ucanto/core";
import type * as Ucanto from "@ucanto/interface";
import { equals } from "multiformats/bytes";
import { sha256 } from "multiformats/hashes/sha2";
import { MAX_DID_LENGTH } from "../../client/limits.ts";
import { HoldfastError } from "../../formats/errors.ts";
import { quote } from "../../formats/quote.ts";
import { checkLinks, decodeCar } from "./car.ts";

const MAX_INVOCATIONS = 16;
/** With a proof counted again wherever it is linked. */
const MAX_PROOFS = 1000;
const MAX_UNFOLDED_BYTES = 16 * 1024 ** 2;
export const MAX_DEPTH = 32;

export function readInvocations(body: Uint8Array): Ucanto.Invocation[] {
  try {
    const { root, blocks } = decodeCar(body);
    for (const block of [root, ...blocks.values()]) checkBlock(block);
    const message = Message.view({ root: root.cid, store: blocks });
    if (message.invocationLinks.length > MAX_INVOCATIONS) throw tooLarge(`${MAX_INVOCATIONS} invocations`);
    const { invocations } = message;
    checkProofs(invocations);
    return invocations;
  } catch (cause) {
    throw cause instanceof HoldfastError ? cause : malformed("it is no CAR of ucanto's invocations", cause);
  }
}

/** A delegation that an invocation names and brings along. */
export function attachedDelegation(invocation: Ucanto.Invocation, link: Ucanto.UnknownLink): Ucanto.Delegation {
  try {
    const delegation = Delegation.view({ root: link as Ucanto.UCANLink, blocks: invocation.blocks });
    checkProofs([delegation]);
    return delegation;
  } catch (cause) {
    if (cause instanceof HoldfastError) throw cause;
    throw new HoldfastError(
      "delegation-not-found",
      `The invocation does not include the delegation ${link.toString()}.`,
    );
  }
}

/** Whether Postgres can hold and index it as a DID. */
export function isRecordable(did: string): boolean {
  return did.length <= MAX_DID_LENGTH && /^[!-~]+$/.test(did);
}

/** An account's delegation has no signature, and is vouched for by its CID alone. */
function checkBlock({ cid, bytes }: Ucanto.Block): void {
  const isNamedRightly =
    cid.multihash.code === sha256.code && equals(cid.multihash.digest, hash("sha256", bytes, "buffer"));
  if (!isNamedRightly) throw malformed(`its block ${quote(cid.toString())} does not match that SHA2-256 hash`);
  try {
    checkLinks({ cid, bytes });
  } catch (cause) {
    throw malformed("its blocks must be DAG-CBOR, not JWT, and link to CIDs of a usual length", cause);
  }
}

function checkProofs(delegations: Ucanto.Delegation[]): void {
  let [count, bytes] = [0, 0];
  const formatted = new Set<Uint8Array>();
  function visit(delegation: Ucanto.Delegation, depth: number): void {
    bytes += delegation.bytes.length;
    if (depth > MAX_DEPTH) throw tooLarge(`${MAX_DEPTH} delegations in a chain`);
    if (bytes > MAX_UNFOLDED_BYTES || (count += delegation.proofs.length) > MAX_PROOFS)
      throw tooLarge(`${MAX_PROOFS} proofs`);
    if (delegation.cid.code !== CBOR.code || delegation.data.code !== CBOR.code)
      throw malformed("its UCANs must be DAG-CBOR, not JWT");
    if (![delegation.issuer, delegation.audience].every(isRecordableParty))
      throw malformed(`a DID must be at most ${MAX_DID_LENGTH} printable ASCII characters`);
    // This throws if no signature could be checked against it.
    if (!formatted.has(delegation.bytes)) delegation.data.format();
    formatted.add(delegation.bytes);
    for (const proof of delegation.proofs) if (isDelegation(proof)) visit(proof, depth + 1);
  }
  for (const delegation of delegations) visit(delegation, 0);
}

/** Its bytes are measured first, since printing a long key takes time by the square of its length. */
function isRecordableParty(party: Ucanto.Principal): boolean {
  return party instanceof Uint8Array && party.length <= MAX_DID_LENGTH && isRecordable(party.did());
}

function malformed(why: string, cause?: unknown): HoldfastError {
  return new HoldfastError("invalid-message", `The request cannot be read: ${why}.`, { cause });
}

function tooLarge(limit: string): HoldfastError {
  return new HoldfastError("too-large", `The request is past the limit of ${limit}.`);
}
