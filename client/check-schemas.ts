import { z } from "zod";

export const checkOptions = z.object({
  deep: z.boolean().default(false).describe("Read every block and check its hash."),
  dryRun: z.boolean().default(false).describe("Only look."),
  removeStrays: z.boolean().default(false).describe("Delete files that no row knows and that are over an hour old."),
});

export const check = z.object({
  id: z.number(),
  site: z.string(),
  options: checkOptions,
  state: z.enum(["running", "done", "failed", "stopped"]),
  phase: z.enum(["files", "strays", "pieces", "mending"]),
  files: z.number(),
  filesElsewhere: z.number().describe("Files of other sites, which were not looked at."),
  hashedBytes: z.number(),
  pieces: z.number(),
  mended: z.number().describe("Contents that are whole again."),
  left: z.number().describe("Findings that still need something done."),
  error: z.string().nullable(),
  startedAt: z.string(),
  endedAt: z.string().nullable(),
});

export const finding = z.object({
  id: z.number(),
  kind: z.enum(["missing-file", "short-file", "corrupt-file", "stray-file", "damaged-content"]),
  subject: z.string().describe("A file's name, or a content's CID."),
  outcome: z.enum(["left", "mended", "cleared"]).describe("Cleared: out of the index or, if stray, deleted."),
  detail: z.string(),
  advice: z.string().nullable(),
});

export type CheckOptions = z.infer<typeof checkOptions>;
export type Check = z.infer<typeof check>;
export type Finding = z.infer<typeof finding>;
