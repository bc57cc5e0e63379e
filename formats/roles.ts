// The names by which the nodes of a cluster are told apart.
import { HoldfastError } from "./errors.ts";
import { quote } from "./quote.ts";

export const ROLES = ["api", "gateway", "indexer", "pinning", "commp", "deals", "upkeep"] as const;
export type Role = (typeof ROLES)[number];

/** A gateway gives blocks by Bitswap, and a pinning node is sent them. */
export function listensForBitswap(roles: readonly Role[]): boolean {
  return roles.includes("gateway") || roles.includes("pinning");
}

export const MAIN_SITE = "main";

const SITE = /^[a-z0-9](?:[a-z0-9-]{0,30}[a-z0-9])?$/;

export function parseSite(text: string): string {
  const site = text.trim().toLowerCase();
  if (SITE.test(site)) return site;
  throw new HoldfastError(
    "invalid-argument",
    `${quote(text)} is not a site: use up to 32 letters, digits and hyphens.`,
  );
}
