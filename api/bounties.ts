import { z } from "zod";
import { bountyOrder, bountyPage, bountyState, bountyStatus } from "../client/bounty-schemas.ts";
import { describeBounty, summarizeBounty } from "../client/bounty-status.ts";
import { parseActorId, parseWallet } from "../formats/address.ts";
import { parseCid } from "../formats/cid.ts";
import { HoldfastError } from "../formats/errors.ts";
import { findBounty, listBounties } from "../indexer/bounty-listing.ts";
import type { OracleContext } from "../oracle/context.ts";
import type { Routes } from "./http.ts";
import { paging } from "./inputs.ts";

const listing = z.object({
  state: z.enum([...bountyState.options, "all"]).default("open"),
  sort: bountyOrder.default("rate").describe("The highest rate now, the largest piece, or the fewest copies first."),
  provider: z.string().optional().describe("Only those in which this provider has, or has had, a claim."),
  admits: z.string().optional().describe("Only those that let this provider claim."),
  funder: z.string().optional(),
  cid: z.string().optional().describe("Only those that name this payload."),
  ...paging,
});

/** They tell only what the chain tells anyone, so they need no token. */
export function addBountyRoutes(routes: Routes, { db, indexer, chainId }: OracleContext): void {
  routes.get(
    "/v1/bounties",
    {
      schema: {
        summary: "Bounties, a page at a time",
        access: "public",
        querystring: listing,
        response: { 200: bountyPage },
      },
    },
    async ({ query }) => {
      const epoch = indexer.headEpoch();
      const filters = {
        provider: ifGiven(query.provider, parseActorId),
        admits: ifGiven(query.admits, parseActorId),
        funder: ifGiven(query.funder, parseWallet),
        cid: ifGiven(query.cid, parseCid),
      };
      const { bounties, total } = await listBounties(db, { ...query, ...filters }, epoch);
      return { epoch, total, bounties: bounties.map((bounty) => summarizeBounty(bounty, epoch, chainId)) };
    },
  );

  routes.get(
    "/v1/bounties/:id",
    {
      schema: {
        summary: "A bounty with its slots, claims and runway",
        access: "public",
        params: z.object({ id: z.coerce.number().int().positive() }),
        response: { 200: bountyStatus },
      },
    },
    async ({ params: { id } }) => {
      const bounty = await findBounty(db, id);
      if (!bounty) throw new HoldfastError("not-found", `This node knows of no confirmed bounty ${id}.`);
      return describeBounty(bounty, indexer.headEpoch(), chainId);
    },
  );
}

function ifGiven<Value>(text: string | undefined, read: (text: string) => Value): Value | undefined {
  return text === undefined ? undefined : read(text);
}
