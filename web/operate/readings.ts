// What more than one of the tabs reads.
import type { UseQueryResult } from "@tanstack/react-query";
import { readFundsAt } from "../../client/funds.ts";
import type { OracleFunds } from "../../client/operating-schemas.ts";
import { useApi, useNetwork, useNodeQuery, useSession } from "../data/index.ts";

/** A route that takes the node's token. It is not asked without one, and covers every project. */
export function useOperatorApi<T>(path: string, query?: object): UseQueryResult<T> {
  return useApi<T>(path, query, { enabled: useSession().isOperator, allProjects: true, keepPrevious: true });
}

/** It is all on chain, so a visitor reads it through the public RPC. Undefined if there is no way to read it. */
export function useFunds(): UseQueryResult<OracleFunds> | undefined {
  const { isOperator } = useSession();
  const network = useNetwork();
  const rpc = isOperator ? null : network.rpc;
  const enabled = isOperator || rpc !== null;
  const funds = useNodeQuery(
    ["oracle funds"],
    (api, signal) =>
      rpc === null ? api.call<OracleFunds>("GET", "/v1/wallet", { signal }) : readFundsAt(rpc, network),
    { enabled },
  );
  return enabled ? funds : undefined;
}
