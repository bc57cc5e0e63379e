import type { ReactNode } from "react";
import { Link } from "wouter";
import type { ContentRecord } from "../../../client/content-schemas.ts";
import { Badge, plural, StateBadge } from "../../ui/index.ts";
import { tagHref } from "../address.ts";
import { Name } from "../text.tsx";

/** A request on chain may keep copies of the same CID, so "none" would be too much to say. */
export function copiesOf({ copies, target }: ContentRecord): string {
  return target === 0 ? "No deals of its own" : `${copies} of ${plural(target, "copy", "copies")}`;
}

export function ContentState({ content }: { content: ContentRecord }): ReactNode {
  return (
    <span className="files-state" title={content.reason ?? undefined}>
      <StateBadge state={content.state} />
      {content.size !== null && <span className="muted small">{copiesOf(content)}</span>}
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
