import { type RawBuilder, type Selectable, sql } from "kysely";
import type { ProviderTable } from "../../store/tables/oracle.ts";
import type { ProviderSettings } from "../settings.ts";

export type KnownProvider = Selectable<ProviderTable>;

/** What sampling tells of a provider. */
export type Provider = Omit<KnownProvider, "country">;

/** A provider that answered, and whose ask fits. */
export interface Candidate {
  id: number;
  owner: number;
  pingMs: number;
  price: bigint;
}

export type Misfit = "not allowed" | "not answering" | "too dear" | "not taking this size";

export function isAllowed(id: number, { allowProviders, denyProviders }: ProviderSettings): boolean {
  return !denyProviders.includes(id) && (allowProviders.length === 0 || allowProviders.includes(id));
}

/** The same, as a condition on the providers' table. */
export function allowedRows({ allowProviders, denyProviders }: ProviderSettings): RawBuilder<boolean> {
  const isListed = allowProviders.length === 0 ? sql`true` : sql`id = any(${allowProviders}::bigint[])`;
  return sql`${isListed} and id <> all(${denyProviders}::bigint[])`;
}

export function assess(provider: Provider, pieceSize: number, settings: ProviderSettings): Candidate | Misfit {
  const { id, owner, pingMs, price, minPieceSize, maxPieceSize } = provider;
  if (!isAllowed(id, settings)) return "not allowed";
  if (owner === null || pingMs === null || price === null) return "not answering";
  if (BigInt(price) > settings.maxPrice) return "too dear";
  if (pieceSize < (minPieceSize ?? 0) || pieceSize > (maxPieceSize ?? 0)) return "not taking this size";
  return { id, owner, pingMs, price: BigInt(price) };
}
