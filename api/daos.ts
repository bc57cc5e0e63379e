import { z } from "zod";
import { voteRecord } from "../client/chain-schemas.ts";
import { pageOf } from "../client/content-schemas.ts";
import { PROPOSAL_STATES } from "../client/dao-names.ts";
import { curatedPage, daoStatus, proposalPage } from "../client/dao-schemas.ts";
import { describeCurated, describeDao, describeProposal } from "../client/dao-status.ts";
import { parseWallet } from "../formats/address.ts";
import { listCurated, listProposals, withDao } from "../indexer/dao-listing.ts";
import { listVotes } from "../indexer/listing.ts";
import type { OracleContext } from "../oracle/context.ts";
import type { Routes } from "./http.ts";
import { id, paging, wallet } from "./inputs.ts";

const common = { access: "public", params: z.object({ address: z.string() }) } as const;

/** They tell only what the chain tells anyone, so they need no token. */
export function addDaoRoutes(routes: Routes, { db }: Pick<OracleContext, "db">): void {
  routes.get(
    "/v1/daos/:address",
    { schema: { ...common, summary: "A DAO's members, terms and treasury", response: { 200: daoStatus } } },
    ({ params }) => withDao(db, parseWallet(params.address), (_trx, dao) => describeDao(dao)),
  );

  routes.get(
    "/v1/daos/:address/proposals",
    {
      schema: {
        ...common,
        summary: "A DAO's proposals with their votes, newest first",
        querystring: z.object({ state: z.enum(PROPOSAL_STATES).optional(), ...paging }),
        response: { 200: proposalPage },
      },
    },
    ({ params, query }) =>
      withDao(db, parseWallet(params.address), async (trx, { address }) => {
        const { total, proposals } = await listProposals(trx, address, query);
        return { total, proposals: proposals.map(describeProposal) };
      }),
  );

  routes.get(
    "/v1/daos/:address/votes",
    {
      schema: {
        ...common,
        summary: "A DAO's votes, newest proposal first",
        querystring: z.object({ proposalId: id.optional(), voter: wallet.optional(), ...paging }),
        response: { 200: pageOf(voteRecord) },
      },
    },
    ({ params, query }) =>
      withDao(db, parseWallet(params.address), (trx, { address }) => listVotes(trx, address, query)),
  );

  routes.get(
    "/v1/daos/:address/cids",
    {
      schema: {
        ...common,
        summary: "A DAO's curated set, newest first",
        querystring: z.object(paging),
        response: { 200: curatedPage },
      },
    },
    ({ params, query }) =>
      withDao(db, parseWallet(params.address), async (trx, { address }) => {
        const { total, cids } = await listCurated(trx, address, query);
        return { total, cids: cids.map(describeCurated) };
      }),
  );
}
