// What a pass of garbage collection answers.
import { z } from "zod";

const freed = z.object({
  contents: z.number().describe("Removed from their projects, having failed long ago."),
  pieces: z.number(),
  blocks: z.number(),
  files: z.number().describe("Removed or rewritten."),
  bytes: z.number().describe("What those files gave back to the disk."),
});

export const garbagePass = freed.extend({
  heldBack: z.string().nullable().describe("Why the pass dropped no pieces, if it could not."),
});

export type Freed = z.infer<typeof freed>;
export type GarbagePass = z.infer<typeof garbagePass>;
