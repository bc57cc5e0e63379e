// What the routes for directories and collections answer.
import { z } from "zod";
import { contentRecord, time } from "./content-schemas.ts";

const directoryEntry = z.object({
  name: z.string(),
  type: z.enum(["file", "directory", "symlink", "other"]).describe("other is data that is not UnixFS."),
  size: z.number().describe("The bytes of a file or of a link's target. Otherwise, of all its blocks."),
  cid: z.string(),
});

export const directoryListing = directoryEntry.extend({
  total: z.number().describe("Its entries, on any page. What is no folder lists itself."),
  items: z.array(directoryEntry),
});

export const tagRecord = z.object({
  name: z.string(),
  description: z.string(),
  count: z.number().describe("The contents that have it."),
  commit: z
    .object({
      id: z.number().describe("The directory's content ID."),
      cid: z.string(),
      committedAt: time,
      changed: z.boolean().describe("Whether the tag's contents or their names differ from those committed."),
    })
    .nullable(),
  createdAt: time,
});

export const tagChange = tagRecord.extend({ ids: z.array(z.number()).describe("The contents that were named.") });

export const taggedContent = contentRecord.extend({ tags: z.array(z.string()) });

export type DirectoryEntry = z.infer<typeof directoryEntry>;
export type DirectoryListing = z.infer<typeof directoryListing>;
export type TagRecord = z.infer<typeof tagRecord>;
export type TagChange = z.infer<typeof tagChange>;
export type TaggedContent = z.infer<typeof taggedContent>;
