// Puts together what a node needs in order to give blocks out, whether or not it runs an oracle.
import { type DenyList, openDenyList } from "../deny/list.ts";
import { openReputation, type Reputation } from "../reputation/reputation.ts";
import { createRouter } from "../routing/router.ts";
import { Retrieval, type RetrievalOptions } from "./retrieval.ts";

export interface RetrievalParts {
  retrieval: Retrieval;
  denyList: DenyList;
  reputation: Reputation;
}

/** They stop with `parts`. */
export function startRetrieval(
  parts: AsyncDisposableStack,
  options: Omit<RetrievalOptions, "denyList" | "reputation" | "router">,
): RetrievalParts {
  const { db, settings, log } = options;
  const denyList = openDenyList(db, (cid) => retrieval.getOwn(cid));
  const reputation = parts.use(openReputation(db, settings, log));
  const router = parts.use(createRouter(settings, log));
  const retrieval: Retrieval = parts.use(new Retrieval({ ...options, denyList, reputation, router }));
  return { denyList, reputation, retrieval };
}
