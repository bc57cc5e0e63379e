// What the Pinning Service API answers.
import { z } from "zod";
import { time } from "./content-schemas.ts";
import { orderStatus } from "./schemas.ts";

export const pinState = z.enum(["queued", "pinning", "pinned", "failed"]);
export const nameMatch = z.enum(["exact", "iexact", "partial", "ipartial"]);

export const pinStatus = z.object({
  requestid: z.string().describe("The content's ID."),
  status: pinState,
  created: time,
  pin: z.object({
    cid: z.string(),
    name: z.string().optional(),
    origins: z.array(z.string()),
    meta: z.record(z.string(), z.string()),
  }),
  delegates: z.array(z.string()).describe("Connect to one, and the node can fetch from you without dialling."),
  // The specification allows only text here.
  info: z.object({
    status_details: z.string().optional().describe("Why it failed, or what it waits for."),
    dag_size: z.string().optional().describe("The bytes of its CAR, once it is pinned."),
    state: orderStatus.shape.state.describe("The content's own state, which goes on past `pinned`."),
    target: z.string().describe("The copies asked for."),
    copies: z.string().describe("The copies that are proven on chain and alive."),
  }),
});

export const pinResults = z.object({
  count: z.number().describe("All that match, on any page."),
  results: z.array(pinStatus),
});

export type PinState = z.infer<typeof pinState>;
export type NameMatch = z.infer<typeof nameMatch>;
export type PinStatus = z.infer<typeof pinStatus>;
export type PinResults = z.infer<typeof pinResults>;
