// What the routes for a project's content, keys and names answer.
import { z } from "zod";
import { orderStatus } from "./schemas.ts";

export const time = z.string().describe("In RFC 3339, UTC.");

export interface Page<Item> {
  total: number;
  items: Item[];
}

export function pageOf<Item>(item: z.ZodType<Item, Item>): z.ZodType<Page<Item>, Page<Item>> {
  return z.object({ total: z.number().describe("All that match, on any page."), items: z.array(item) });
}

export const contentRecord = z.object({
  id: z.number(),
  cid: z.string().nullable().describe("Null until its URL is fetched."),
  name: z.string(),
  size: z.number().nullable().describe("The bytes of its CAR, once it is pinned."),
  ...orderStatus.pick({ state: true, reason: true, target: true, copies: true }).shape,
  createdAt: time,
});

export const projectRecord = z.object({
  name: z.string(),
  quota: z.number().nullable().describe("In bytes."),
  usedBytes: z.number().describe("The sizes of its contents, each CID once."),
  createdAt: time,
});

export const keyAccess = z.enum(["read", "write", "both"]);

export const keyRecord = z.object({
  id: z.number(),
  label: z.string(),
  access: keyAccess,
  expiresAt: time,
  revokedAt: time.nullable(),
  uses: z.number().describe("The requests that it has been let through for."),
  maxUses: z.number().nullable(),
  bytes: z.number().describe("Of all the content that it has added."),
  maxBytes: z.number().nullable(),
  lastUsedAt: time.nullable(),
  createdAt: time,
});

export const newKey = keyRecord.extend({ token: z.string().describe("Shown this once.") });

export const nameRecord = z.object({
  name: z.string(),
  cid: z.string().nullable().describe("Null once it is cleared."),
  version: z.number().describe("Counts from 1, and grows with each move."),
  movedAt: time,
});

export type ContentRecord = z.infer<typeof contentRecord>;
export type ProjectRecord = z.infer<typeof projectRecord>;
export type KeyRecord = z.infer<typeof keyRecord>;
export type NewKey = z.infer<typeof newKey>;
export type NameRecord = z.infer<typeof nameRecord>;
