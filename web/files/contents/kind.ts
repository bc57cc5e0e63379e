import type { ContentRecord } from "../../../client/content-schemas.ts";
import type { DirectoryListing } from "../../../client/library-schemas.ts";
import { useNodeQuery } from "../../data/index.ts";
import type { Kind } from "../gateway.tsx";

export const EMPTY_FOLDER = "bafybeiczsscdsbs7ffqz55asqdf3smv6klcw3gofszvwlyarci47bgf354";
/** How the CID of a raw block begins. */
const RAW = "bafk";

let queue: Promise<unknown> = Promise.resolve();

/** The CID of content whose bytes the node has had. */
export function pinnedCid({ cid, size }: ContentRecord): string | undefined {
  return cid !== null && size !== null ? cid : undefined;
}

/**
 * Only its root block tells what content is. That of offloaded content comes from a provider, so the questions go one
 * at a time, and leave the browser's other connections free.
 */
export function useKind(content: ContentRecord): Kind | undefined {
  const cid = pinnedCid(content);
  const isRaw = cid?.startsWith(RAW);
  const { data, isError } = useNodeQuery(
    ["kind", cid],
    async (api, signal) => {
      const ask = (): Promise<DirectoryListing> =>
        api.call("GET", `/v1/directories/${cid}`, { query: { limit: 1 }, signal });
      return (await (queue = queue.then(ask, ask))).type;
    },
    { enabled: cid !== undefined && !isRaw, live: false },
  );
  // What cannot be listed can still be had as a CAR.
  return isRaw ? "file" : isError ? "other" : data;
}
