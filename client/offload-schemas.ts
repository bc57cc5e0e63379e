import { z } from "zod";

export const offloadStatus = z.object({
  cid: z.string(),
  local: z.boolean().describe("Whether the node has a whole copy."),
  offloaded: z.boolean().describe("Whether the node has left it, or some of its shards, to providers."),
  work: z.enum(["offloading", "reloading"]).nullable().describe("What is under way."),
  fetchedBytes: z.number().describe("What providers have sent for that work."),
  sharedBytes: z.number().describe("Of offloaded content, the blocks that stay because other content has them."),
  reason: z.string().nullable().describe("Why the last attempt failed."),
});

export type OffloadStatus = z.infer<typeof offloadStatus>;
