import type { ReactNode } from "react";
import { Link } from "wouter";
import type { RequestRecord } from "../../../client/chain-schemas.ts";
import type { ContentRecord, Page } from "../../../client/content-schemas.ts";
import { useApi, useNetwork } from "../../data/index.ts";
import { Badge, plural, StateBadge } from "../../ui/index.ts";
import { tagHref } from "../address.ts";
import { Name } from "../text.tsx";

/** What is stored with a wallet is uploaded with no copies, and its request on chain has them. */
export function Copies({ content: { cid, copies, state, target } }: { content: ContentRecord }): ReactNode {
  const query = { cid, oracle: useNetwork().oracle, phase: "accepted", limit: 1 };
  const enabled = target === 0 && state === "pinned";
  const request = useApi<Page<RequestRecord>>("/v1/requests", query, { enabled }).data?.items[0];
  if (enabled && request) return <Link href={`/cid/${cid}`}>Copies by request {request.id}</Link>;
  return target === 0 ? "No deals of its own" : `${copies} of ${plural(target, "copy", "copies")}`;
}

export function ContentState({ content }: { content: ContentRecord }): ReactNode {
  return (
    <span className="files-state" title={content.reason ?? undefined}>
      <StateBadge state={content.state} />
      {content.size !== null && (
        <span className="muted small">
          <Copies content={content} />
        </span>
      )}
    </span>
  );
}

export function TagLinks({ tags }: { tags: string[] }): ReactNode {
  return tags.map((tag) => (
    <Link key={tag} href={tagHref(tag)} className="files-tag">
      <Badge>
        <Name>{tag}</Name>
      </Badge>
    </Link>
  ));
}
