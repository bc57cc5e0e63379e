import { ChevronRight, FolderOpen, Pencil, Trash2 } from "lucide-react";
import { type ReactNode, useEffect, useRef } from "react";
import { Link } from "wouter";
import { Badge, Bytes, type Column, Empty, Table } from "../../ui/index.ts";
import { contentHref } from "../address.ts";
import { RowButton } from "../controls.tsx";
import { GatewayLinks, KindIcon } from "../gateway.tsx";
import { Name } from "../text.tsx";
import type { Path, Row } from "./tree.ts";

export function Breadcrumbs({ id, name, path }: { id: number; name: string; path: Path }): ReactNode {
  const current = useRef<HTMLSpanElement>(null);
  const here = path.join("/");
  const shown = useRef(here);
  // The link that was followed is gone, and the keyboard's place with it.
  useEffect(() => {
    if (shown.current !== here) current.current?.focus();
    shown.current = here;
  }, [here]);
  return (
    <nav aria-label="Folders" className="files-crumbs">
      {[name, ...path].map((step, depth) => (
        <span key={depth}>
          {depth > 0 && <ChevronRight aria-hidden />}
          {depth < path.length ? (
            <Link href={contentHref(id, path.slice(0, depth))}>
              <Name>{step}</Name>
            </Link>
          ) : (
            <span ref={current} tabIndex={-1} aria-current="location">
              <Name>{step}</Name>
            </span>
          )}
        </span>
      ))}
    </nav>
  );
}

interface EntriesProps {
  id: number;
  path: Path;
  rows: Row[];
  /** Without it nothing can be changed. */
  edit?: { move: (path: Path) => void; remove: (path: Path) => void };
}

export function Entries({ id, path, rows, edit }: EntriesProps): ReactNode {
  const columns: Column<Row>[] = [
    {
      header: "Name",
      cell: (row) => (
        <div className="files-title">
          <KindIcon kind={row.entry.type} />
          <div className="row">
            {row.entry.type === "directory" && !row.departure ? (
              <Link href={contentHref(id, [...path, row.name])}>
                <Name>{row.name}</Name>
              </Link>
            ) : (
              <span className={row.departure && "files-gone"}>
                <Name>{row.name}</Name>
              </span>
            )}
            <Status row={row} />
          </div>
        </div>
      ),
    },
    { header: "Size", align: "end", cell: ({ entry: { size } }) => size !== undefined && <Bytes value={size} /> },
    {
      header: "Actions",
      hideHeader: true,
      align: "end",
      cell(row) {
        const { name, entry } = row;
        const { source, type, children } = entry;
        const own = [...path, name];
        return (
          <div className="row files-actions">
            {/* The gateway knows nothing of unsaved changes. */}
            {source && !children && (
              <GatewayLinks compact cid={source.root} path={source.path} name={name} kind={type} />
            )}
            {edit && !row.departure && (
              <>
                <RowButton icon={Pencil} verb="Move or rename" of={name} onClick={() => edit.move(own)} />
                <RowButton icon={Trash2} verb="Remove" of={name} onClick={() => edit.remove(own)} />
              </>
            )}
          </div>
        );
      },
    },
  ];
  const empty = (
    <Empty icon={FolderOpen} title="This folder is empty">
      {edit && "Add files from your device, or content that the project has already."}
    </Empty>
  );
  // A name shows twice while one entry replaces another.
  return <Table label="Entries" {...{ columns, rows, empty }} rowKey={(row) => `${row.departure}/${row.name}`} />;
}

function Status({ row: { entry, departure } }: { row: Row }): ReactNode {
  if (departure) return <Badge tone="warn">{departure}</Badge>;
  return (entry.arrival ?? entry.children) && <Badge tone="info">{entry.arrival ?? "changed"}</Badge>;
}
