import { Sprout } from "lucide-react";
import type { ReactNode } from "react";
import type { RequestRecord } from "../../client/chain-schemas.ts";
import { useApi, useNetwork } from "../data/index.ts";
import * as ui from "../ui/index.ts";

interface Listing<Item = unknown> {
  total: number;
  items: Item[];
}

const COLUMNS: ui.Column<RequestRecord>[] = [
  {
    header: "Content",
    cell: ({ id, cid }) => (cid ? <ui.CopyText value={cid} label="CID" href={`/cid/${cid}`} /> : `Request ${id}`),
  },
  {
    header: "Request",
    cell: ({ phase }) => <ui.StateBadge state={phase} tone={phase === "open" ? "neutral" : undefined} />,
  },
  {
    header: "Terms",
    cell: ({ replicas, duration }) => `${ui.plural(replicas, "copy", "copies")} for ${ui.roundSpan(duration)}`,
  },
  { header: "Budget left", align: "end", cell: ({ balance }) => <ui.Fil value={balance} /> },
  { header: "Made", align: "end", cell: ({ createdAt }) => <ui.Epoch value={createdAt} relative /> },
];

function Count({ label, hint, path, state }: { label: string; hint: string; path: string; state?: string }): ReactNode {
  const { data, errorUpdateCount } = useApi<Listing>(path, { state, limit: 1 });
  return (
    <ui.Stat label={label} hint={hint}>
      {data ? ui.formatCount(data.total) : errorUpdateCount > 0 ? "Unknown" : undefined}
    </ui.Stat>
  );
}

export function NetworkFigures(): ReactNode {
  const dao = useNetwork().contracts.DataDAO;
  return (
    <ui.Stats>
      <Count label="Storage requests" hint="Made on chain" path="/v1/requests" />
      <Count label="Active replicas" hint="As last checked" path="/v1/replicas" state="active" />
      <Count label="Open bounties" hint="Offered to providers" path="/v1/bounties" state="open" />
      {dao && <Count label="DAO proposals" hint="Open for votes" path={`/v1/daos/${dao}/proposals`} state="voting" />}
    </ui.Stats>
  );
}

export function LatestRequests(): ReactNode {
  const requests = useApi<Listing<RequestRecord>>("/v1/requests", { limit: 5 });
  const empty = (
    <ui.Empty icon={Sprout} title="Nobody has stored anything yet">
      The first request will appear here as soon as the chain confirms it.
    </ui.Empty>
  );
  return (
    <ui.Query of={requests}>
      {({ items }) => (
        <ui.Table label="Latest requests" columns={COLUMNS} rows={items} rowKey={({ id }) => id} empty={empty} />
      )}
    </ui.Query>
  );
}
