import type { UseQueryResult } from "@tanstack/react-query";
import { ArrowUpRight } from "lucide-react";
import { Fragment, type ReactNode } from "react";
import { Link } from "wouter";
import type { ContentRecord, NameRecord, Page } from "../../../client/content-schemas.ts";
import { MAX_PAGE } from "../../../client/limits.ts";
import { useApi, useNetwork, useNodeQuery } from "../../data/index.ts";
import { CopyText } from "../../ui/index.ts";
import { contentHref, nameHref } from "../address.ts";
import { shareUrl } from "../gateway.tsx";
import { Name, nameOf } from "../text.tsx";

/** The names that point at any of the contents. Several take a request each, and so are asked about only once. */
export function useNamesOf(contents: ContentRecord[]): UseQueryResult<NameRecord[]> {
  const cids = [...new Set(contents.flatMap(({ cid }) => cid ?? []))];
  return useNodeQuery(
    ["names of", cids],
    async (api, signal) => {
      const names: NameRecord[] = [];
      for (const cid of cids) {
        for (let offset = 0, total = 1; offset < total; offset += MAX_PAGE) {
          const query = { cid, limit: MAX_PAGE, offset };
          const page = await api.call<Page<NameRecord>>("GET", "/v1/names", { query, signal });
          names.push(...page.items);
          total = page.total;
        }
      }
      return names;
    },
    { live: cids.length === 1 },
  );
}

export function NameLinks({ names }: { names: NameRecord[] }): ReactNode {
  return names.map(({ name }, index) => (
    <Fragment key={name}>
      {index > 0 && ", "}
      <Link href={nameHref(name)} className="wrap">
        {name}
      </Link>
    </Fragment>
  ));
}

export function ShareLink({ name }: { name: string }): ReactNode {
  const url = shareUrl(useNetwork(), name);
  return (
    <div className="files-token">
      <CopyText full value={url} label="link" />
      <a className="button secondary small" href={url} target="_blank" rel="noopener noreferrer">
        <ArrowUpRight aria-hidden /> Open
      </a>
    </div>
  );
}

/** What a name points at, as the project knows it. */
export function Target({ cid }: { cid: string }): ReactNode {
  const { data } = useApi<Page<ContentRecord>>("/v1/contents", { cid, limit: 1 });
  const [content] = data?.items ?? [];
  if (!content) return data && <span className="muted">Not among the project's contents</span>;
  return (
    <Link href={contentHref(content.id)}>
      <Name>{nameOf(content)}</Name>
    </Link>
  );
}
