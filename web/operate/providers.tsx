import { Server } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { ReplicaRecord } from "../../client/chain-schemas.ts";
import type { Page } from "../../client/content-schemas.ts";
import type { ProviderSort } from "../../client/limits.ts";
import type { ProviderStatus } from "../../client/schemas.ts";
import { useApi, useSession } from "../data/index.ts";
import * as ui from "../ui/index.ts";
import { ProviderDialog } from "./provider-dialog.tsx";
import { Ask, countryName, Ping, ProviderState, Score } from "./provider-values.tsx";

const SORTS: { value: ProviderSort; label: string }[] = [
  { value: "rank", label: "Rank" },
  { value: "ping", label: "Ping" },
  { value: "score", label: "Score" },
  { value: "price", label: "Ask" },
];
const RANKING = "New deals go to the nearest tier by ping, and within a tier to the best score.";

export function Providers(): ReactNode {
  if (useSession().token) return <Ranking />;
  return (
    <>
      <ui.Card>
        <ui.NeedsKey to="see pings, scores and asks">{null}</ui.NeedsKey>
      </ui.Card>
      <Replicas />
    </>
  );
}

function Ranking(): ReactNode {
  const [sort, setSort] = useState<ProviderSort>("rank");
  const [openId, open] = useState<string>();
  const paging = ui.usePaging(25, sort);
  const { offset, limit } = paging.page;
  const providers = useApi<ProviderStatus[]>("/v1/providers", { sort }, { keepPrevious: true });
  const opened = providers.data?.find(({ id }) => id === openId);
  const columns: ui.Column<ProviderStatus>[] = [
    {
      header: "Provider",
      cell: (provider) => (
        <div className="operate-provider">
          <span className="muted">#{provider.rank}</span>
          <strong>{provider.id}</strong>
          <ProviderState of={provider} />
        </div>
      ),
    },
    { header: "Ping", cell: (provider) => <Ping of={provider} /> },
    { header: "Score", cell: ({ id, score }) => <Score label={`Score of ${id}`} value={score} /> },
    {
      header: "Country",
      cell: ({ country }) => (country ? countryName(country) : <span className="muted">Not set</span>),
    },
    { header: "Ask per TiB-month", align: "end", cell: ({ price }) => <Ask price={price} /> },
    { header: "Active deals", align: "end", cell: ({ deals }) => ui.formatCount(deals.active) },
    {
      header: "Details",
      hideHeader: true,
      align: "end",
      cell: ({ id }) => (
        <ui.Button size="small" aria-label={`Details of ${id}`} onClick={() => open(id)}>
          Details
        </ui.Button>
      ),
    },
  ];
  const empty = (
    <ui.Empty icon={Server} title="No providers are known yet">
      The node lists the miners that have market escrow, and pings them as it starts.
    </ui.Empty>
  );
  const sorting = <ui.Segmented hideLabel label="Sort by" options={SORTS} value={sort} onChange={setSort} />;
  return (
    <ui.Card flush title="Providers" description={RANKING} actions={sorting}>
      <ui.Query of={providers}>
        {(all) => (
          <>
            <ui.Table
              label="Providers"
              {...{ columns, empty }}
              rows={all.slice(offset, offset + limit)}
              rowKey={({ id }) => id}
            />
            <ui.Pager paging={paging} total={all.length} />
          </>
        )}
      </ui.Query>
      {opened && <ProviderDialog provider={opened} onClose={() => open(undefined)} />}
    </ui.Card>
  );
}

const REPLICA_COLUMNS: ui.Column<ReplicaRecord>[] = [
  { header: "Provider", cell: ({ provider }) => <strong>{provider}</strong> },
  { header: "Piece", cell: ({ pieceCid }) => <ui.CopyText value={pieceCid} label="piece CID" /> },
  { header: "State", cell: ({ state }) => <ui.StateBadge state={state} /> },
  { header: "Size", align: "end", cell: ({ pieceSize }) => <ui.Bytes value={pieceSize} /> },
  { header: "Checked", align: "end", cell: ({ checkedAt }) => <ui.Epoch value={checkedAt} relative /> },
  { header: "Until", align: "end", cell: ({ endEpoch }) => <ui.Epoch value={endEpoch} /> },
];

function Replicas(): ReactNode {
  const paging = ui.usePaging(10);
  const replicas = useApi<Page<ReplicaRecord>>("/v1/replicas", paging.page, { keepPrevious: true });
  const empty = <ui.Empty title="No provider has proven a copy yet" />;
  return (
    <ui.Card flush title="What providers hold" description="The copies that are proven on chain, the newest first.">
      <ui.Query of={replicas}>
        {({ items, total }) => (
          <>
            <ui.Table label="Replicas" columns={REPLICA_COLUMNS} rows={items} rowKey={({ id }) => id} empty={empty} />
            <ui.Pager paging={paging} total={total} />
          </>
        )}
      </ui.Query>
    </ui.Card>
  );
}
