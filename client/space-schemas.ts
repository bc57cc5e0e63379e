import { z } from "zod";

/** All that the w3up client does with a space. */
export const DEFAULT_ABILITIES = ["space/*", "upload/*", "filecoin/*", "usage/*", "access/*"];

export const spaceRecord = z.object({
  did: z.string(),
  name: z.string(),
  account: z.string().nullable().describe("The did:mailto that registered it, unless the operator did."),
  ownedByNode: z.boolean().describe("Whether the node made it, and so can delegate it."),
  createdAt: z.string(),
});
export type SpaceRecord = z.infer<typeof spaceRecord>;

export const spaceUpload = z.object({
  id: z.number().describe("Its content's."),
  cid: z.string(),
  agent: z.string().describe("The DID that made it."),
  state: z.string(),
  size: z.number().nullable(),
  createdAt: z.string(),
});
export type SpaceUpload = z.infer<typeof spaceUpload>;

export const delegationRecord = z.object({
  cid: z.string(),
  space: z.string(),
  audience: z.string(),
  abilities: z.array(z.string()),
  expiresAt: z.string().nullable(),
  revoked: z.boolean(),
});
export type DelegationRecord = z.infer<typeof delegationRecord>;

export const newDelegation = delegationRecord.extend({
  proof: z.string().describe("As Proof.parse of @storacha/client reads it."),
});
export type NewDelegation = z.infer<typeof newDelegation>;
