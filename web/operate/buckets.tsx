import { Package, PackageOpen } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { ClosedFilling } from "../../client/bucket-schemas.ts";
import type { Page } from "../../client/content-schemas.ts";
import { formatBytes } from "../../client/index.ts";
import type { OpenFilling } from "../../client/operating-schemas.ts";
import { useAction, useApi, useSession } from "../data/index.ts";
import * as ui from "../ui/index.ts";
import { useOperatorApi } from "./readings.ts";

const FILLING = "A filling collects content with the same terms. It closes into one piece when it is full or old.";

export function Buckets(): ReactNode {
  return (
    <>
      <ui.Card flush title="Filling now" description={FILLING}>
        <ui.NeedsOperator to="see buckets filling">
          <OpenFillings />
        </ui.NeedsOperator>
      </ui.Card>
      <ui.Card flush title="Closed" description="The pieces that providers are offered, the latest first.">
        <ClosedFillings />
      </ui.Card>
    </>
  );
}

function termsOf({ target, term, countries, provider }: OpenFilling): string {
  const where = [countries.length > 0 && `in ${countries.join(" or ")}`, provider && `first with ${provider}`];
  return [`${ui.plural(target, "copy", "copies")} for ${ui.roundSpan(term)}`, ...where].filter(Boolean).join(", ");
}

function OpenFillings(): ReactNode {
  const paging = ui.usePaging(10);
  const fillings = useOperatorApi<Page<OpenFilling>>("/v1/fillings/open", paging.page);
  const [closing, setClosing] = useState<OpenFilling>();
  const columns: ui.Column<OpenFilling>[] = [
    {
      header: "Bucket",
      cell: ({ id, bucket, project }) => (
        <>
          <strong>{bucket ?? "A deleted bucket"}</strong>
          <p className="muted operate-why">
            Filling {id}, {project === null ? "for all projects" : `of ${project}`}
          </p>
        </>
      ),
    },
    {
      header: "Filled",
      cell: ({ usedSize, size, pieceCount }) => (
        <div className="operate-fill">
          <ui.Meter
            label={ui.plural(pieceCount, "piece")}
            value={usedSize}
            max={size}
            text={`${formatBytes(usedSize)} of ${formatBytes(size)}`}
          />
        </div>
      ),
    },
    { header: "Terms", cell: termsOf },
    { header: "Closes", cell: ({ closesAt }) => (closesAt ? <ui.Time value={closesAt} /> : "now") },
    {
      header: "Close",
      hideHeader: true,
      align: "end",
      cell: (filling) =>
        filling.bucket !== null &&
        filling.closesAt !== null && (
          <ui.Button size="small" aria-label={`Close now: ${filling.bucket}`} onClick={() => setClosing(filling)}>
            Close now
          </ui.Button>
        ),
    },
  ];
  const empty = (
    <ui.Empty icon={PackageOpen} title="No bucket is filling">
      A filling opens as soon as content that wants deals is pinned.
    </ui.Empty>
  );
  return (
    <>
      <ui.Query of={fillings}>
        {({ items, total }) => (
          <>
            <ui.Table label="Open fillings" {...{ columns, empty }} rows={items} rowKey={({ id }) => id} />
            <ui.Pager paging={paging} total={total} />
          </>
        )}
      </ui.Query>
      {closing && <CloseBucket filling={closing} onClose={() => setClosing(undefined)} />}
    </>
  );
}

function CloseBucket({ filling, onClose }: { filling: OpenFilling; onClose: () => void }): ReactNode {
  const { bucket, project, usedSize, pieceCount } = filling;
  const { unscopedApi } = useSession();
  const action = useAction();
  // The bucket's own project, whichever the operator is acting in.
  const init = { method: "POST", headers: project === null ? undefined : { "holdfast-project": project } };
  const close = (): unknown =>
    action.run(() => unscopedApi.send(`/v1/buckets/${bucket}/close`, init), {
      success: `The bucket ${bucket} is closing.`,
      onDone: onClose,
    });
  return (
    <ui.Confirm
      title={`Close the bucket ${bucket} now?`}
      confirm="Close and make deals"
      onConfirm={close}
      {...{ action, onClose }}
    >
      <ui.Facts>
        <ui.Fact label="This filling">
          <ui.Bytes value={usedSize} /> in {ui.plural(pieceCount, "piece")}
        </ui.Fact>
        <ui.Fact label="Deals">{termsOf(filling)}</ui.Fact>
      </ui.Facts>
      <p className="muted">
        Every open filling of this bucket closes, and later content starts a new one. The oracle's wallet pays for each
        deal's gas and padding, so small fillings cost more for each byte.
      </p>
    </ui.Confirm>
  );
}

const CLOSED_COLUMNS: ui.Column<ClosedFilling>[] = [
  { header: "Filling", cell: ({ id }) => <strong>Filling {id}</strong> },
  { header: "Piece", cell: ({ pieceCid }) => <ui.CopyText value={pieceCid} label="piece CID" /> },
  {
    header: "Live copies",
    cell: ({ copies, target }) => (
      <ui.Badge tone={copies >= target ? "good" : "neutral"}>
        {copies} of {target}
      </ui.Badge>
    ),
  },
  { header: "Size", align: "end", cell: ({ pieceSize }) => <ui.Bytes value={pieceSize} /> },
  { header: "Closed", align: "end", cell: ({ closedAt }) => <ui.Time value={closedAt} /> },
];

function ClosedFillings(): ReactNode {
  const paging = ui.usePaging(10);
  const fillings = useApi<Page<ClosedFilling>>("/v1/fillings", paging.page, { keepPrevious: true });
  const empty = <ui.Empty icon={Package} title="No filling has closed yet" />;
  return (
    <ui.Query of={fillings}>
      {({ items, total }) => (
        <>
          <ui.Table
            label="Closed fillings"
            columns={CLOSED_COLUMNS}
            rows={items}
            rowKey={({ id }) => id}
            empty={empty}
          />
          <ui.Pager paging={paging} total={total} />
        </>
      )}
    </ui.Query>
  );
}
