import { type ReactNode, useId, useState } from "react";
import type { ContentRecord, Page } from "../../../client/content-schemas.ts";
import { useApi } from "../../data/index.ts";
import { Bytes, Pager, Query, shorten, usePaging } from "../../ui/index.ts";
import { SearchBox } from "../controls.tsx";
import { Name, nameOf } from "../text.tsx";
import { pinnedCid } from "./kind.ts";

const PAGE_SIZE = 5;

export function chosen(content: ContentRecord | undefined): ContentRecord {
  if (!content) throw new Error("Choose one of the project's contents first.");
  return content;
}

/** Chooses one of the project's pinned contents. */
export function ContentPicker(props: { value?: ContentRecord; onChange: (content: ContentRecord) => void }): ReactNode {
  const { value, onChange } = props;
  const group = useId();
  const [q, setQ] = useState("");
  const paging = usePaging(PAGE_SIZE, q);
  const found = useApi<Page<ContentRecord>>("/collections/search", { q, ...paging.page }, { keepPrevious: true });
  return (
    <div className="stack tight">
      {/* Enter in the search must not submit the form around it. */}
      <div onKeyDown={(event) => event.key === "Enter" && event.preventDefault()}>
        <SearchBox label="Search by name, CID or tag" value={q} onChange={setQ} />
      </div>
      <Query of={found}>
        {({ items, total }) => {
          // What is chosen stays in sight, wherever the search has gone since.
          const rows = value && !items.some(({ id }) => id === value.id) ? [value, ...items] : items;
          if (rows.length === 0) return <p className="muted">{q ? "Nothing matches." : "The project is empty."}</p>;
          return (
            <>
              <div className="files-list" role="radiogroup" aria-label="Content">
                {rows.map((content) => (
                  <label key={content.id}>
                    <input
                      type="radio"
                      name={group}
                      disabled={!pinnedCid(content)}
                      checked={content.id === value?.id}
                      onChange={() => onChange(content)}
                    />
                    <span className="grow">
                      <Name>{nameOf(content)}</Name> <code className="muted">{shorten(content.cid ?? "")}</code>
                    </span>
                    <span className="muted small">
                      {content.size === null ? "Not pinned" : <Bytes value={content.size} />}
                    </span>
                  </label>
                ))}
              </div>
              <Pager paging={paging} total={total} />
            </>
          );
        }}
      </Query>
    </div>
  );
}
