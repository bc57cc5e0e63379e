import { ChevronLeft, ChevronRight } from "lucide-react";
import { type Key, type ReactNode, useEffect, useState } from "react";
import { Button } from "./button.tsx";
import { formatCount } from "./format.ts";

export interface Column<Row> {
  header: string;
  cell: (row: Row) => ReactNode;
  /** For figures and buttons. */
  align?: "end";
  /** For a column of buttons or checkboxes. */
  hideHeader?: boolean;
}

interface TableProps<Row> {
  label: string;
  columns: Column<Row>[];
  rows: readonly Row[];
  rowKey: (row: Row) => Key;
  /** Shown in place of a table with no rows. */
  empty?: ReactNode;
}

/** Where it lacks room, each row becomes a block of labelled lines under its first cell. */
export function Table<Row>({ label, columns, rows, rowKey, empty }: TableProps<Row>): ReactNode {
  if (rows.length === 0 && empty) return empty;
  return (
    <div className="table">
      <table aria-label={label}>
        <thead>
          <tr>
            {columns.map(({ header, align, hideHeader }) => (
              <th key={header} scope="col" data-align={align}>
                {hideHeader ? <span className="visually-hidden">{header}</span> : header}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={rowKey(row)}>
              {columns.map(({ header, cell, align, hideHeader }) => (
                <td key={header} data-align={align} data-label={hideHeader ? undefined : header}>
                  <div>{cell(row)}</div>
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

export interface Paging {
  /** To spread into a listing's query. */
  page: { limit: number; offset: number };
  goTo: (offset: number) => void;
}

/** It returns to the first page when the filters change. */
export function usePaging(limit = 20, filters: unknown = null): Paging {
  const scope = JSON.stringify(filters);
  const [at, setAt] = useState({ scope, offset: 0 });
  if (at.scope !== scope) setAt({ scope, offset: 0 });
  return { page: { limit, offset: at.scope === scope ? at.offset : 0 }, goTo: (offset) => setAt({ scope, offset }) };
}

export function Pager({ paging: { page, goTo }, total }: { paging: Paging; total: number }): ReactNode {
  const { limit, offset } = page;
  const last = Math.max(0, Math.ceil(total / limit) - 1) * limit;
  // The last page's rows may have been removed.
  useEffect(() => void (offset > last && goTo(last)), [offset, last, goTo]);
  if (total <= limit) return null;
  const step = (to: number): object => ({
    "aria-disabled": to < 0 || to > last,
    onClick: () => to >= 0 && to <= last && goTo(to),
  });
  return (
    <div className="pager">
      <span role="status">
        {formatCount(offset + 1)}–{formatCount(Math.min(offset + limit, total))} of {formatCount(total)}
      </span>
      <Button size="small" icon={ChevronLeft} aria-label="Previous page" {...step(offset - limit)} />
      <Button size="small" icon={ChevronRight} aria-label="Next page" {...step(offset + limit)} />
    </div>
  );
}
