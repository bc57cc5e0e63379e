// What whoever runs the node needs to see, and the retry of what has failed.
import { z } from "zod";
import { describeFailure } from "../chain/errors.ts";
import { readFunds } from "../client/funds.ts";
import { FAILURE_KINDS, SPANS } from "../client/limits.ts";
import {
  activity,
  clusterReport,
  failurePage,
  openFillings,
  oracleFunds,
  queues,
  retryResult,
} from "../client/operating-schemas.ts";
import { HoldfastError } from "../formats/errors.ts";
import type { OracleContext } from "../oracle/context.ts";
import { listFailures, retryFailure } from "../oracle/failures/failures.ts";
import { parseFailureId } from "../oracle/failures/kind.ts";
import { describeCluster } from "../oracle/operate/cluster.ts";
import { listOpenFillings } from "../oracle/operate/fillings.ts";
import { queuesOf } from "../oracle/operate/queues.ts";
import { activityOf } from "../oracle/stats/activity.ts";
import { type Routes, whileConnected } from "./http.ts";
import * as input from "./inputs.ts";

const access = "operator";

export function addOperatingRoutes(routes: Routes, context: OracleContext): void {
  addWatching(routes, context);
  addFailures(routes, context);
}

function addWatching(routes: Routes, context: OracleContext): void {
  routes.get(
    "/v1/queues",
    { schema: { access, summary: "The tasks, transactions and epochs that the node owes", response: { 200: queues } } },
    () => queuesOf(context),
  );

  routes.get(
    "/v1/cluster",
    { schema: { access, summary: "The live nodes, their roles and what they hold", response: { 200: clusterReport } } },
    () => describeCluster(context),
  );

  routes.get(
    "/v1/wallet",
    { schema: { access, summary: "The oracle's balance, escrow and earnings", response: { 200: oracleFunds } } },
    () =>
      readFunds(context, context.address).catch((error: unknown) => {
        // The error itself carries the RPC's URL, which may hold a key.
        throw new HoldfastError("rpc-unreachable", `The chain cannot be read. ${describeFailure(error)}`);
      }),
  );

  routes.get(
    "/v1/fillings/open",
    {
      schema: {
        access,
        summary: "The fillings of every project that have not closed, the next to close first",
        querystring: z.object(input.paging),
        response: { 200: openFillings },
      },
    },
    ({ query }) => listOpenFillings(context, query),
  );

  routes.get(
    "/v1/activity",
    {
      schema: {
        access,
        summary: "The node's deals and retrievals over time",
        querystring: z.object({ span: z.enum(SPANS).optional().describe("By default the shortest that shows all.") }),
        response: { 200: activity },
      },
    },
    ({ query }) => activityOf(context, query.span),
  );
}

function addFailures(routes: Routes, context: OracleContext): void {
  routes.get(
    "/v1/failures",
    {
      schema: {
        access,
        summary: "What has failed and why: first what still does, then the latest",
        querystring: z.object({
          kind: z.enum(FAILURE_KINDS).optional(),
          within: input.millis.optional().describe("Leaves out what failed longer ago than this, such as 1d."),
          ...input.paging,
        }),
        response: { 200: failurePage },
      },
    },
    ({ query: { within, ...query } }) => listFailures(context, { ...query, withinMs: within }),
  );

  routes.post(
    "/v1/failures/:failure/retry",
    {
      schema: {
        access,
        summary: "Try again what has failed, or be told why not",
        params: z.object({ failure: input.parsed(parseFailureId).describe("Its `id` in the list.") }),
        response: { 200: retryResult },
      },
    },
    ({ params }, reply) => retryFailure(context, params.failure, whileConnected(reply)),
  );
}
