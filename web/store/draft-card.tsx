import { File as FileIcon, Folder } from "lucide-react";
import type { ReactNode } from "react";
import { formatBytes } from "../../client/index.ts";
import { explain, useNetwork } from "../data/index.ts";
import { Button, Card, Checkbox, CopyText, Fact, Facts, formatCount, Meter, Notice, plural } from "../ui/index.ts";
import { discardDraft, type Draft, startDraft } from "./draft.ts";
import type { Hashed } from "../packing/packer.ts";
import { PieceFacts } from "./pieces.tsx";

const LARGE = 2 ** 30;
const MOST_LISTED = 100;

/** The button that had the focus went with the drop zone. */
const takeFocus = (heading: HTMLElement | null): void => heading?.focus({ preventScroll: true });

export function HashMeter({ hashed }: { hashed?: Hashed }): ReactNode {
  const text = hashed ? `${formatBytes(hashed.bytes)} of ${formatBytes(hashed.total)}` : "Starting";
  return <Meter progress label="Computing the piece CID" text={text} value={hashed?.bytes ?? 0} max={hashed?.total} />;
}

export function isAllHidden({ selection, packed }: Draft): boolean {
  return packed?.leftOut.length === selection.files.length;
}

export function DraftCard({ draft }: { draft: Draft }): ReactNode {
  const { selection, hashed, packed, error, sending } = draft;
  const isFolder = Array.isArray(selection.content);
  const leftOut = new Set(packed?.leftOut);
  const kept = selection.files.filter(({ path }) => !leftOut.has(path));
  const size = formatBytes(kept.reduce((sum, { data }) => sum + data.size, 0));
  const isPacking = !packed && error === undefined;
  return (
    <Card>
      <div className="store-chosen">
        <span className="empty-icon">{isFolder ? <Folder aria-hidden /> : <FileIcon aria-hidden />}</span>
        <div className="grow">
          <h2 className="wrap" tabIndex={-1} ref={takeFocus}>
            {selection.name}
          </h2>
          <p className="muted small">{isFolder ? `A folder of ${plural(kept.length, "file")}, ${size}` : size}</p>
        </div>
        {!sending && (
          <Button size="small" onClick={discardDraft}>
            {isPacking ? "Cancel" : "Start over"}
          </Button>
        )}
      </div>
      <span className="visually-hidden" role="status">
        {packed && "Packed. The quote is ready."}
      </span>
      {isPacking && <HashMeter hashed={hashed} />}
      {error !== undefined && <Notice tone="bad">{explain(error)}</Notice>}
      {selection.size > LARGE && (
        <Notice tone="warn">
          An upload from the browser starts over if it breaks off. For this much, <code>holdfast store</code> is faster.
        </Notice>
      )}
      {packed && (
        <Facts>
          <Fact label="CID">
            <CopyText value={packed.cid} label="CID" />
          </Fact>
          <PieceFacts pieces={packed.pieces} />
        </Facts>
      )}
      {isFolder && !sending && <Omissions draft={draft} />}
    </Card>
  );
}

function Omissions({ draft }: { draft: Draft }): ReactNode {
  const { shardSize } = useNetwork();
  const { selection, hidden, packed } = draft;
  const leftOut = packed?.leftOut.toSorted() ?? [];
  return (
    <div className="stack tight small">
      {isAllHidden(draft) && <Notice tone="warn">Every file here is hidden, so there is nothing to store.</Notice>}
      {leftOut.length > 0 && (
        <details className="store-left-out" open={leftOut.length <= 5}>
          <summary>{plural(leftOut.length, "hidden file is", "hidden files are")} left out</summary>
          <ul>
            {leftOut.slice(0, MOST_LISTED).map((path) => (
              <li key={path} className="wrap">
                <code>{path}</code>
              </li>
            ))}
            {leftOut.length > MOST_LISTED && <li>and {formatCount(leftOut.length - MOST_LISTED)} more</li>}
          </ul>
        </details>
      )}
      {selection.files.some(({ path }) => /(^|\/)\./.test(path)) && (
        <Checkbox
          label="Include hidden files"
          checked={hidden}
          onChange={(checked) => startDraft(selection, shardSize, checked)}
        />
      )}
      <p className="muted">Empty folders and symbolic links are not kept, since a browser does not report them.</p>
    </div>
  );
}
