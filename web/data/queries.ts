import { useQuery, type UseQueryResult } from "@tanstack/react-query";
import type { Holdfast } from "../../client/index.ts";
import type { NodeApi } from "../../client/node-api.ts";
import type { Health } from "../../client/schemas.ts";
import { useSdk } from "./sdk.ts";
import { asSession, publicApi, useSession } from "./session.ts";

export interface QueryOptions {
  enabled?: boolean;
  /** With false it is asked once, and neither polled nor refreshed. */
  live?: boolean;
  /** Shows the last answer while that for a new key is awaited, as suits paging and filtering. */
  keepPrevious?: boolean;
  /** Lets the operator's token see every project. */
  allProjects?: boolean;
}

const HEALTH_TIMEOUT_MS = 15_000;

/** Any reading from the node, with this tab's key. The answer must not be undefined. */
export function useNodeQuery<T>(
  key: unknown[],
  read: (api: NodeApi, signal: AbortSignal) => Promise<T>,
  { enabled, live = true, keepPrevious, allProjects = false }: QueryOptions = {},
): UseQueryResult<T> {
  const session = useSession();
  return useQuery<T>({
    queryKey: [session.id, allProjects, ...key],
    queryFn: ({ signal }) => asSession(session, () => read(allProjects ? session.unscopedApi : session.api, signal)),
    enabled,
    ...(!live && { staleTime: "static", refetchInterval: false }),
    // Never one project's answer in place of another's.
    placeholderData: (last, query) => (keepPrevious && query?.queryKey[0] === session.id ? last : undefined),
  });
}

/** A `GET` of one of the node's routes. */
export function useApi<T>(path: string, query?: object, options?: QueryOptions): UseQueryResult<T> {
  return useNodeQuery(["GET", path, query], (api, signal) => api.call<T>("GET", path, { query, signal }), options);
}

/** A reading through the SDK, which needs the chain's RPC. The key must hold no bigint. */
export function useSdkQuery<T>(
  key: unknown[],
  read: (sdk: Holdfast, signal: AbortSignal) => Promise<T>,
  options?: QueryOptions,
): UseQueryResult<T> {
  const openSdk = useSdk();
  return useNodeQuery(["sdk", ...key], async (_api, signal) => read(await openSdk(), signal), options);
}

/** Only the layout polls it, or each of a table's dates would. */
export function useHealth({ polls = false } = {}): UseQueryResult<Health> {
  return useQuery({
    queryKey: ["health"],
    queryFn: () => publicApi.call<Health>("GET", "/health", { signal: AbortSignal.timeout(HEALTH_TIMEOUT_MS) }),
    ...(!polls && { refetchInterval: false, refetchOnMount: false }),
  });
}

/** The chain's newest epoch, which is "now" for everything on chain. */
export function useHead(): number | undefined {
  return useHealth().data?.epoch;
}
