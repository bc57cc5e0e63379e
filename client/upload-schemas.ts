// What the routes for resumable uploads and pre-signed URLs answer.
import { z } from "zod";
import { contentRecord, time } from "./content-schemas.ts";

export const uploadRecord = z.object({
  id: z.string(),
  name: z.string(),
  state: z.enum(["open", "finishing", "finished", "failed"]).describe("`finishing` has all its bytes."),
  length: z.number(),
  offset: z.number().describe("The bytes that are safe on the node."),
  reason: z.string().nullable().describe("Why it failed."),
  content: contentRecord.nullable().describe("Once it is finished."),
  expiresAt: time,
});

export const uploadUrl = z.object({
  url: z.string().describe("Shown this once. Whoever has it may POST or PUT one file."),
  maxSize: z.number().nullable(),
  expiresAt: time,
});

export type UploadRecord = z.infer<typeof uploadRecord>;
export type UploadUrl = z.infer<typeof uploadUrl>;
